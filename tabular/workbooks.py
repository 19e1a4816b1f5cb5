"""The sheets of an .xlsx workbook, each cell as the text that a CSV file would hold."""

import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache, partial
from typing import IO, Any, NamedTuple

from common import limits
from common.errors import Refusal
from tabular.cells import StoredDate, StoredNumber
from tabular.compression import most_unpacked_bytes
from tabular.problems import file_error, quoted
from tabular.sheets import Sheet, too_many_rows

_EXACT_DIGITS = 15
_MOST_ROWS = 1 << 20  # the format's own limit
_BLOCK = 1 << 20
_MERGE = re.compile(rb"""mergeCell ref=["']([A-Z]{1,2})(\d{1,7}):[A-Z]+(\d{1,7})["']""")
# A formula whose result is an empty text has the type "str".
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]{1,2})(\d{1,7})"(?![^<>]*t="str")[^<>]*>'
    rb"<f[^<>]*>(?:[^<]*</f>)?(?:<v ?/>|<v></v>)?</c>"
)
_LONGEST_CELL = 50_000  # a formula of 8,192 characters, escaped
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # in a number format
# Not the dollar, which the built-in formats have in place of whatever sign is local.
_CURRENCY_SIGN = re.compile("[€£¥₹]")

NO_RESULT = "#UNCALCULATED"


class _Marks(NamedTuple):
    merges: dict[int, dict[int, int]]  # by first row and column, the last row
    uncalculated: dict[int, int]  # by column, the first row with a formula but no result


def is_workbook(stream: IO[bytes]) -> bool:
    stream.seek(0)
    return stream.read(4) == b"PK\x03\x04"


def workbook_sheets(stream: IO[bytes], name: str) -> list[Sheet]:
    import openpyxl  # slow to load, and most files are CSV

    with _refusing_damage(name):
        _check_unpacked_size(stream, name)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        return [
            Sheet(
                partial(_rows, sheet, _marks(sheet), name),
                sheet.max_row or 0,
                title=sheet.title,
                note=f"Only the sheet {quoted(sheet.title)} was read." if len(shown) > 1 else "",
            )
            for sheet in shown
        ]


def _check_unpacked_size(stream: IO[bytes], name: str) -> None:
    most = most_unpacked_bytes(stream, limits.WORKBOOK_UNPACKED_BYTES)
    # zipfile never unpacks more than a member declares, so the sum is a true bound.
    if sum(member.file_size for member in zipfile.ZipFile(stream).infolist()) > most:
        raise file_error(name, f"The workbook unpacks to over {most >> 20} MB. Save it as CSV.")


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except Refusal:
        raise
    except Exception as error:  # a damaged archive can raise nearly anything from the library
        raise file_error(
            name, "The file is damaged, or is not an .xlsx workbook. Save it as .xlsx or CSV."
        ) from error


def _marks(sheet: Any) -> _Marks:
    """What the library would pass off as blank cells, unless it held every cell in memory."""
    from openpyxl.utils import column_index_from_string

    def position(letters: bytes) -> int:
        return column_index_from_string(letters.decode()) - 1

    marks, text = _Marks(defaultdict(dict), {}), b""
    with sheet._get_source() as xml:
        for block in iter(partial(xml.read, _BLOCK), b""):
            text = text[-_LONGEST_CELL:] + block
            for column, first, last in _MERGE.findall(text):
                if int(last) > int(first):
                    marks.merges[int(first)][position(column)] = int(last)
            for column, row in _UNCALCULATED.findall(text) if b"<f" in text else ():
                marks.uncalculated.setdefault(position(column), int(row))
    return marks


def _rows(sheet: Any, marks: _Marks, name: str) -> Iterator[list[str]]:
    """A merged cell is in each of its rows: left blank, a bid's condition would mean any."""
    spanning: dict[int, tuple[int, str]] = {}  # by column, the last row and the text
    sheet.reset_dimensions()  # some programs declare a size that cuts the table short
    with _refusing_damage(name):
        for number, cells in enumerate(sheet.iter_rows(), 1):
            if number > limits.TABLE_ROWS + 1:
                raise too_many_rows(name, limits.TABLE_ROWS)
            if number > _MOST_ROWS:
                raise ValueError("past the last row of a sheet")
            row = [_text(cell) for cell in cells[: limits.TABLE_COLUMNS + 1]]
            for column, first in marks.uncalculated.items():
                if number == first and column < len(row):
                    row[column] = NO_RESULT
            for column, (last, text) in spanning.items():
                if number <= last and any(row):
                    row += [""] * (column + 1 - len(row))
                    row[column] = text
            for column, last in marks.merges.get(number, {}).items():
                spanning[column] = last, row[column] if column < len(row) else ""
            yield row


def _text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case bool():
            return str(value)
        case int() | float():
            return StoredNumber(_number_text(value, cell.number_format))
        case datetime():
            return StoredDate((value + timedelta(seconds=0.5)).isoformat(" ", "seconds"))
        case time():
            return value.isoformat("seconds")
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def _number_text(value: float, shown_as: str) -> str:
    if abs(value) >= 10**_EXACT_DIGITS:
        return f"{value:.5E}"  # its last digits are lost, and the parsers must be able to tell
    number = Decimal(f"{value:.{_EXACT_DIGITS}g}")
    unit = _unit(shown_as)
    if unit == "%":
        return f"{(number * 100).normalize():f}%"
    if set(shown_as) == {"0"}:
        return f"{number:f}".zfill(len(shown_as))
    return f"{number:f}{unit}"


@lru_cache
def _unit(shown_as: str) -> str:
    if "%" in _LITERAL.sub("", shown_as):
        return "%"
    sign = _CURRENCY_SIGN.search(re.sub("_.", "", shown_as))  # _€ is only a space that wide
    return sign[0] if sign else ""
