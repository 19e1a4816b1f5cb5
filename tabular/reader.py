"""The one way in for a table: CSV or a workbook, gzipped or not, as people really save them."""

import io
import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count, islice, pairwise
from operator import itemgetter
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from tabular.cells import tidy
from tabular.columns import Column, Context, Conventions
from tabular.compression import unpacked
from tabular.headers import Header, find_header
from tabular.numbers import Number, degrees
from tabular.problems import CellError, Problem, Problems, file_error, quoted
from tabular.sheets import Sheet, check_size, text_sheets, too_many_rows
from tabular.stored_cells import NO_RESULT
from tabular.table import UNREADABLE, Cells, Table
from tabular.workbooks import is_workbook, workbook_sheets

Source = Path | bytes | IO[bytes]
Watcher = Callable[[int, int], None]  # rows read, of about how many

_CHUNK = 500  # small, so that rows are freed before the garbage collector looks at them twice
_THOUSANDS = re.compile(r"[$€£]?[1-9]\d{0,2}")
_HUNDREDS = re.compile(r"\d{3}\.\d\d")
_SPLIT_DECIMAL = re.compile(r"[$€£]?\d+,\d+")
_FORMULA_ERRORS = frozenset(
    ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#ERROR!")
)


def read_table(
    source: Source,
    columns: Sequence[Column],
    conventions: Conventions,
    *,
    name: str = "",
    problems: Problems | None = None,
    watch: Watcher | None = None,
    most_rows: int | None = None,
) -> Table:
    """Raises a TableError that lists every bad cell.

    A caller with checks of its own passes `problems`, which then gathers the bad cells, and calls
    its `check()` at the end. A file that is no such table at all is refused either way.
    `most_rows` is for a table whose limit is below the one on every file.
    """
    name = name or (source.name if isinstance(source, Path) else "The file")
    with opened(source, name) as stream:
        header = find_header(sheets_of(stream, name, conventions), columns, name, conventions)
        gathered = problems or Problems()
        table = table_under(header, columns, conventions, name, gathered, watch, most_rows)
    if problems is None:
        gathered.check()
    return table


def sheets_of(stream: IO[bytes], name: str, conventions: Conventions) -> list[Sheet]:
    """Each way to see an opened file as a table. They can be read while it stays open."""
    check_size(stream, name)
    if is_workbook(stream):
        return workbook_sheets(stream, name)
    return text_sheets(stream, name, conventions)


def table_under(
    header: Header,
    columns: Sequence[Column],
    conventions: Conventions,
    name: str,
    problems: Problems,
    watch: Watcher | None = None,
    most_rows: int | None = None,
) -> Table:
    """Read the rows below a header, for a caller that picks among layouts by the header."""
    cells, numbers = _gather(header, name, problems, watch, most_rows)
    table = Table(name, conventions, problems, numbers, frozenset(cells), cells)
    if header.sheet.note:
        table.notes.append(header.sheet.note)
    table.unused = header.unused()
    if table.unused:
        table.notes.append(f"Columns not used: {', '.join(map(quoted, table.unused[:20]))}.")
    parse_cells(table, columns, header.sheet.delimiter)
    return table


@contextmanager
def opened(source: Source, name: str) -> Iterator[IO[bytes]]:
    """The file's content as a seekable stream, unpacked if it is gzipped."""
    with _stream_of(source, name) as stream, unpacked(stream, name) as plain:
        yield plain


@contextmanager
def _stream_of(source: Source, name: str) -> Iterator[IO[bytes]]:
    if not isinstance(source, Path):
        yield io.BytesIO(source) if isinstance(source, bytes) else source
        return
    try:
        stream = source.open("rb")
    except OSError as error:
        raise file_error(name, f"The file cannot be read: {error.strerror}.") from None
    with stream:
        if not stream.seekable():
            raise file_error(name, "A pipe cannot be read twice. Save the table to a file.")
        yield stream


def _gather(
    header: Header, name: str, problems: Problems, watch: Watcher | None, most_rows: int | None
) -> tuple[dict[str, Cells], NDArray[np.int32]]:
    """Each column's texts, and the numbers of the rows that they come from."""
    getters: dict[str, Callable[[list[str]], str]] = {
        **{column: itemgetter(position) for column, (position,) in header.positions.items()},
        **{column: spread.join for column, spread in header.spreads.items()},
    }
    texts: dict[str, dict[str, int]] = {column: defaultdict(count().__next__) for column in getters}
    codes = {column: array("i") for column in getters}
    numbers = array("i")
    rows = _body(header, name, problems, numbers)
    while chunk := list(islice(rows, _CHUNK)):
        if most_rows and len(numbers) > most_rows:
            raise too_many_rows(name, most_rows)
        for column, getter in getters.items():
            codes[column].extend(map(texts[column].__getitem__, map(getter, chunk)))
        if watch:
            watch(numbers[-1], max(numbers[-1], header.sheet.length))

    cells = {
        column: Cells(list(map(tidy, texts.pop(column))), [], np.asarray(codes[column], np.int32))
        for column in getters
    }
    return cells, np.asarray(numbers, np.int32)


def _body(
    header: Header, name: str, problems: Problems, numbers: "array[int]"
) -> Iterator[list[str]]:
    """The rows that hold something, as wide as the header. Their numbers go to `numbers`."""
    width = len(header.cells)
    named = max(position for position, cell in enumerate(header.cells, 1) if cell)
    first, delimiter = header.cells[0], header.sheet.delimiter
    for number, row in islice(enumerate(header.sheet.rows(), 1), header.row, None):
        if len(row) != named or named != width:
            if not header.sheet.title and _overflows(row, named, width, delimiter):
                message = (
                    f"The row has {len(row)} cells and the header names {named}. Put quotes around "
                    f"any cell that holds {quoted(delimiter)}, or name each column."
                )
                problems.add(Problem(name, number, "", message))
                continue
            row = row[:width] + [""] * (width - len(row))
        lead = row[0].strip("\ufeff\u200b\xa0\x1a \t")
        if not lead and not tidy("".join(row)):
            continue
        if lead == first and list(map(tidy, row)) == header.cells:
            continue  # files that were joined end to end
        numbers.append(number)
        yield row


def _overflows(row: list[str], named: int, width: int, delimiter: str) -> bool:
    """Whether a delimiter inside a cell has pushed the row past the header's last name.

    Blanks there are harmless, and so are notes in a column with no name, unless a number such as
    1,200.50 or 1,60 has been split.
    """
    if len(row) <= named:
        return False
    spills = bool("".join(row[named:]).strip())
    if len(row) > width and spills:
        return True
    if delimiter != "," or not (spills or len(row) > width):
        return False
    return bool(_SPLIT_DECIMAL.fullmatch(f"{row[named - 1]},{row[named]}".strip())) or any(
        _THOUSANDS.fullmatch(a) for a, b in pairwise(row) if _HUNDREDS.fullmatch(b)
    )


def parse_cells(table: Table, columns: Sequence[Column], delimiter: str = ",") -> None:
    """Give values to a table that has only texts."""
    absent = np.zeros(len(table.row_numbers), np.int32)
    table.cells = {c.name: table.cells.get(c.name) or Cells([""], [], absent) for c in columns}
    table.secret = frozenset(c.name for c in columns if c.secret and c.name in table.given)
    numeric = [c for c in columns if isinstance(c.parse, Number) or c.parse is degrees]
    numbers = [table.cells[column.name].texts for column in numeric]
    for column in columns:
        cells = table.cells[column.name]
        context = Context(table.conventions, cells.texts, numbers, delimiter)
        faults = {}
        for code, text in enumerate(cells.texts):
            try:
                cells.values.append(_value(text, column, context))
            except CellError as error:
                cells.values.append(UNREADABLE)
                faults[code] = str(error)
        if column.lenient:
            table.pass_over_cells(column.name, faults)
        else:
            table.reject_cells(column.name, faults)


def _value(text: str, column: Column, context: Context) -> Any:
    if not text:
        if not column.may_be_blank:
            raise CellError("is empty, and needs a value.")
        return column.blank
    if text in _FORMULA_ERRORS:
        raise CellError("is a spreadsheet's error. Mend its formula.")
    if text == NO_RESULT:
        raise CellError("is a formula with no result. Open the file in a spreadsheet and save it.")
    return column.parse(text, context)
