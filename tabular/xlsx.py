"""The sheets of an .xlsx workbook. openpyxl reads it, since calamine tells no number's format."""

import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

from common import limits
from tabular.problems import file_error
from tabular.sheets import Merges, StoredSheet
from tabular.stored_cells import NO_RESULT, cell_text

_MOST_ROWS = 1 << 20  # the format's own limit
_BLOCK = 1 << 20
_MERGE = re.compile(rb"""mergeCell ref=["']([A-Z]{1,2})(\d{1,7}):[A-Z]+(\d{1,7})["']""")
# A formula whose result is an empty text has the type "str".
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]{1,2})(\d{1,7})"(?![^<>]*t="str")[^<>]*>'
    rb"<f[^<>]*>(?:[^<]*</f>)?(?:<v ?/>|<v></v>)?</c>"
)
_LONGEST_CELL = 50_000  # a formula of 8,192 characters, escaped
_STYLES = "xl/styles.xml"


def sheets(stream: IO[bytes], name: str) -> list[StoredSheet]:
    import openpyxl  # slow to load, and most files are CSV

    _check_styles(zipfile.ZipFile(stream), name)
    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    return [_sheet(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _check_styles(archive: zipfile.ZipFile, name: str) -> None:
    """The library builds every style before it reads a cell, at about a kilobyte each."""
    if _STYLES not in archive.namelist():
        return
    with archive.open(_STYLES) as xml:
        blocks = iter(partial(xml.read, _BLOCK), b"")
        styles = sum(block.count(b"<xf") + block.count(b":xf ") for block in blocks)
    if styles > (most := limits.WORKBOOK_STYLES):
        raise file_error(name, f"The workbook has over {most:,} styles. Save it as CSV.")


def _sheet(sheet: Any) -> StoredSheet:
    """Finds what the library would pass off as blank cells, unless it held every cell in memory."""
    from openpyxl.utils import column_index_from_string

    def position(letters: bytes) -> int:
        return column_index_from_string(letters.decode()) - 1

    merges: Merges = defaultdict(dict)
    uncalculated: dict[int, int] = {}  # by column, the first row with a formula but no result
    text = b""
    with sheet._get_source() as xml:
        for block in iter(partial(xml.read, _BLOCK), b""):
            text = text[-_LONGEST_CELL:] + block
            for column, first, last in _MERGE.findall(text):
                if int(last) > int(first):
                    merges[int(first)][position(column)] = int(last)
            for column, row in _UNCALCULATED.findall(text) if b"<f" in text else ():
                uncalculated.setdefault(position(column), int(row))
    return StoredSheet(sheet.title, sheet.max_row or 0, partial(_rows, sheet, uncalculated), merges)


def _rows(sheet: Any, uncalculated: dict[int, int]) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs declare a size that cuts the table short
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if number > _MOST_ROWS:
            raise ValueError("past the last row of a sheet")
        row = [_text(cell) for cell in cells[: limits.TABLE_COLUMNS + 1]]
        for column, first in uncalculated.items():
            if number == first and column < len(row):
                row[column] = NO_RESULT
        yield row


def _text(cell: Any) -> str:
    is_number = isinstance(cell.value, int | float)  # a format is slow to look up
    return cell_text(cell.value, cell.number_format if is_number else "")
