"""Finding the header row, and which of its cells is which column."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import PurePath

from common import limits
from tabular.cells import squeezed, tidy
from tabular.columns import Column, Conventions, Spread
from tabular.numbers import is_foreign
from tabular.problems import Problem, TableError, file_error, quoted
from tabular.sheets import Sheet

_ROWS_SEARCHED = 50
_LONGEST_NAME = 100
_REMARK = re.compile(r"[(\[][^()\[\]]*[)\]]\W*$")
_HARMLESS_REMARK = re.compile(r"optional|required|local|localtime|yesno|deg|degrees|")
_CURRENCY_SIGN = re.compile("[$¢€£¥₹]")


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    row: int
    cells: list[str]
    positions: dict[str, list[int]]  # by column name
    spreads: dict[str, Spread] = field(default_factory=dict)  # of columns with no position

    def unused(self) -> list[str]:
        used = {position for found in self.positions.values() for position in found}
        used.update(*(spread.positions for spread in self.spreads.values()))
        return [cell for position, cell in enumerate(self.cells) if cell and position not in used]


def find_header(
    sheets: Sequence[Sheet], columns: Sequence[Column], name: str, conventions: Conventions
) -> Header:
    needed = {column.name for column in columns if not column.optional}

    def fit(header: Header) -> tuple[bool, int]:
        return needed <= header.positions.keys(), len(header.positions)

    candidates, failures = [], []
    for sheet in sheets:
        try:
            for row, cells in enumerate(islice(sheet.rows(), _ROWS_SEARCHED), 1):
                names = [tidy(cell) for cell in cells[: limits.TABLE_COLUMNS + 1]]
                positions = match_columns(names, columns, conventions)
                candidates.append(Header(sheet, row, names, positions))
                if fit(candidates[-1])[0]:
                    break
        except TableError as error:  # as splitting at the wrong delimiter may well cause
            failures.append(error)

    best = max(candidates, key=fit, default=None)
    if best is None or not best.positions:
        if failures and len(failures) == len(sheets):
            raise failures[0]
        wanted = ", ".join(column.name for column in columns if not column.optional)
        raise file_error(name, f"There is no header row. It must name these columns: {wanted}.")
    if best.sheet.title and fit(best)[0]:
        best = _only_sheet([header for header in candidates if fit(header)[0]], name)
    for column in columns:
        unnamed = column.name not in best.positions and column.name not in conventions.headers
        if unnamed and column.spread and (spread := column.spread(best.cells)):
            best.spreads[column.name] = spread
    _check(best, columns, name, conventions)
    return best


def match_columns(
    cells: Sequence[str], columns: Sequence[Column], conventions: Conventions
) -> dict[str, list[int]]:
    """The positions of the cells that name each column."""
    stated = set(map(squeezed, conventions.headers.values()))
    spellings: dict[str, list[int]] = {}
    for position, cell in enumerate(cells):
        if 0 < len(cell) <= _LONGEST_NAME and squeezed(cell) not in stated:
            # "Amount ($)" is the amount, but "Radius (km)" is not the radius in metres.
            remark = _REMARK.search(cell)
            if remark and _HARMLESS_REMARK.fullmatch(
                squeezed(remark[0]).removeprefix(conventions.currency.casefold())
            ):
                cell = cell[: remark.start()]
            spellings.setdefault(squeezed(cell), []).append(position)
    positions = {}
    for column in columns:
        if header := conventions.headers.get(column.name):
            found = [n for n, cell in enumerate(cells) if squeezed(cell) == squeezed(header)]
        else:
            names = map(squeezed, (column.name, *column.aliases))
            found = next((spellings[name] for name in names if name in spellings), [])
        if found:
            positions[column.name] = found
    return positions


def _only_sheet(fitting: list[Header], name: str) -> Header:
    named = [h for h in fitting if squeezed(h.sheet.title) == squeezed(PurePath(name).stem)]
    if len(named or fitting) > 1:
        titles = " and ".join(quoted(header.sheet.title) for header in fitting[:3])
        raise file_error(name, f"The sheets {titles} each hold this table. Keep only one.")
    return (named or fitting)[0]


def _check(header: Header, columns: Sequence[Column], name: str, conventions: Conventions) -> None:
    if any(header.cells[limits.TABLE_COLUMNS :]):
        most = limits.TABLE_COLUMNS
        raise file_error(name, f"The table has more than {most} columns.", header.row)
    unused = {squeezed(cell): cell for cell in header.unused() if len(cell) <= _LONGEST_NAME}
    problems = []
    for column in columns:
        found = header.positions.get(column.name, [])
        # A misspelt optional column would otherwise be dropped in silence.
        cutoff = 0.85 if column.optional else 0.6
        alike = difflib.get_close_matches(squeezed(column.name), unused, 1, cutoff)
        sign = _CURRENCY_SIGN.search(header.cells[found[0]]) if found else None
        if len(found) > 1:
            message = "The header has this column twice. Remove or rename one."
        elif sign and is_foreign(sign[0], conventions.currency):
            message = f"The header says {sign[0]}. Convert the column to {conventions.currency}."
        elif not found and column.name in conventions.headers:
            message = f"The header has no {quoted(conventions.headers[column.name])}."
        elif not found and alike:
            message = f"The column is missing. If it is {quoted(unused[alike[0]])}, rename that."
        elif not found and not column.optional:
            message = "The column is missing. Add it to the header."
        else:
            continue
        problems.append(Problem(name, header.row, column.name, message))
    if problems:
        raise TableError(problems)
