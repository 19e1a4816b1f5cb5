"""Reading a file of cells: in our columns, as a cell plan, or in OpenCelliD's layout."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from common import limits
from imports import layouts
from tabular.cells import identifier, squeezed, tidy
from tabular.columns import Column, Context, Conventions, optional
from tabular.headers import Header, find_header, match_columns
from tabular.numbers import Number
from tabular.problems import CellError, Problems, TableError, file_error
from tabular.reader import Source, Watcher, opened, sheets_of, table_under
from tabular.sheets import Sheet
from tabular.table import UNREADABLE, Cells, Table

_ANGLE = Number(0, 360, units=("°", "deg"))
_RANGE = Number(0, limits.CELL_RANGE_M, units=("m",))
_ALL_ROUND = {"omni", "omnidirectional", "allround"}
# OpenCelliD's range is how far apart its reports of a cell lay, so one or two give next to none.
_LEAST_REPORTED_RANGE_M = 50


def _azimuth(text: str, context: Context) -> float | None:
    return None if squeezed(text) in _ALL_ROUND else float(_ANGLE(text, context))


def _zero_as_unknown(number: Number, text: str, context: Context) -> float | None:
    if 0 < (value := number(text, context)) < 1:
        raise CellError(f"is below 1. Write it in {'metres' if number is _RANGE else 'degrees'}.")
    return float(value) or None


def _reported_range(text: str, context: Context) -> float | None:
    with suppress(CellError):
        if (metres := _RANGE(text, context)) >= _LEAST_REPORTED_RANGE_M:
            return float(metres)
    return None


# The aliases are the names that operators' cell plans use.
_ANTENNA = (
    replace(layouts.LATITUDE, aliases=("lat", "site latitude", "site lat")),
    replace(layouts.LONGITUDE, aliases=("lon", "lng", "long", "site longitude", "site lon")),
    optional(
        "azimuth",
        _azimuth,
        aliases=("azimuth angle", "azimuth deg", "direction", "bearing"),
        example="120",
    ),
    optional(
        "beam_width",
        partial(_zero_as_unknown, _ANGLE),
        aliases=("horizontal beam width", "beam width deg", "h beam width", "beam h", "hbw"),
        example="65",
    ),
)
_range = partial(_zero_as_unknown, _RANGE)
_RANGE_COLUMN = optional(
    "range_m", _range, aliases=("range", "max range", "radius m", "radius"), example="1500"
)
_ID_ALIASES = ("cgi", "ecgi", "ncgi", "global cell id", "id", "cell")
COLUMNS = (
    Column("cell_id", identifier, aliases=_ID_ALIASES, example="310-260-1405-25641473"),
    *_ANTENNA,
    _RANGE_COLUMN,
)

_KEY = (
    Column("mcc", Number(0, 999, 0)),
    Column("net", Number(0, 32_767, 0), aliases=("mnc",)),
    Column("area", Number(0, 2**31, 0), aliases=("lac", "tac")),
    Column("cell", Number(0, 2**36, 0)),
)
_OPENCELLID = (
    *_KEY,
    *_ANTENNA,
    replace(_RANGE_COLUMN, parse=_reported_range),
    replace(optional("samples", Number(places=0)), lenient=True),
)
_OPENCELLID_HEADER = (
    *("radio", "mcc", "net", "area", "cell", "unit", "lon", "lat", "range", "samples"),
    *("changeable", "created", "updated", "averageSignal"),
)
_RADIOS = {"GSM", "UMTS", "CDMA", "LTE", "NBIOT", "NR"}


def read(
    source: Source,
    conventions: Conventions,
    *,
    name: str,
    problems: Problems,
    watch: Watcher | None = None,
) -> Table:
    """A table with `COLUMNS`, whatever the file's layout. Bad cells are gathered in `problems`."""
    with opened(source, name) as stream:
        sheets = sheets_of(stream, name, conventions)
        opencellid = _opencellid_header(sheets, name, conventions)
        header = opencellid or find_header(sheets, COLUMNS, name, conventions)
        if not header.sheet.title and header.sheet.length > header.row + limits.CELLS:
            message = f"The file has more than {limits.CELLS:,} cells. Keep your own network's."
            raise file_error(name, message)
        columns = _OPENCELLID if opencellid else COLUMNS
        table = table_under(header, columns, conventions, name, problems, watch, limits.CELLS)
    if opencellid:
        _from_opencellid(table)
    return table


def check(table: Table) -> None:
    """Reject the rows that cannot be a cell, and skip those that repeat another."""
    table.drop_repeats("cell_id")
    table.check_positions()
    for row, latitude, longitude in table.rows("latitude", "longitude"):
        if latitude == longitude == 0:
            message = "The position 0, 0 stands for an unknown one. Give it, or leave the row out."
            table.reject(row, "latitude", message)


def _opencellid_header(
    sheets: Sequence[Sheet], name: str, conventions: Conventions
) -> Header | None:
    """The header of a file in OpenCelliD's layout. Its dumps of a country come without one."""
    if "cell_id" in conventions.headers:
        return None
    for sheet in sheets:
        with suppress(TableError):  # as splitting at the wrong delimiter may cause
            first = [tidy(cell) for cell in next(filter(any, sheet.rows()), [])]
            if len(first) == len(_OPENCELLID_HEADER) and first[0].upper() in _RADIOS:
                names = list(_OPENCELLID_HEADER)
                return Header(sheet, 0, names, match_columns(names, _OPENCELLID, conventions))
    with suppress(TableError):
        header = find_header(sheets, _OPENCELLID, name, conventions)
        if "cellid" not in map(squeezed, header.cells):
            return header
    return None


def _from_opencellid(table: Table) -> None:
    """Turn its key into a `cell_id`, and leave the table with our columns alone."""
    key = [table.cells.pop(column.name) for column in _KEY]
    parts = zip(
        *([cells.values[code] for code in cells.codes.tolist()] for cells in key), strict=True
    )
    ids = Cells.holding(None if UNREADABLE in part else "-".join(map(str, part)) for part in parts)
    table.cells = {"cell_id": ids, **table.cells}
    table.notes.append("The file is in OpenCelliD's layout, so each id is mcc-net-area-cell.")
    _keep_best_known(table)
    del table.cells["samples"]
    table.given = frozenset({"cell_id", *table.given} & table.cells.keys())

    if unknown := table.values("range_m").count(None):
        table.notes.append(f"Cells with no likely range, so that it is worked out: {unknown:,}.")
    networks = Counter(cell_id.rsplit("-", 2)[0] for cell_id in table.values("cell_id"))
    if len(networks) > 1:
        listed = ", ".join(network for network, _ in networks.most_common(5))
        table.notes.append(
            f"The file has the cells of {len(networks):,} networks, such as {listed}. Keep only "
            "your own: among other networks' masts, your cells seem smaller than they are."
        )


def _keep_best_known(table: Table) -> None:
    """One key can stand under two radios, and a feed's id cannot tell them apart."""
    samples = np.array([count or 0 for count in table.values("samples")], np.int64)
    best_first = np.argsort(-samples, kind="stable")
    _, kept = np.unique(np.array(table.values("cell_id"), object)[best_first], return_index=True)
    if len(others := np.delete(table.good_row_numbers[best_first], kept)):
        table.skip_as_duplicates(others)
        table.notes.append(
            f"Rows that share their id with another, as under two radios: {len(others):,}. "
            "For each id, the row with the most samples is kept."
        )
