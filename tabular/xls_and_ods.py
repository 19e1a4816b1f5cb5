"""The sheets of an .xls or .ods workbook, with their values read by calamine."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from typing import IO, Any

from python_calamine import CalamineSheet, CalamineWorkbook, CellError, SheetVisibleEnum

from common import limits
from tabular.problems import file_error
from tabular.sheets import Merges, StoredSheet
from tabular.stored_cells import NO_RESULT, cell_text

ODS_CONTENT = "content.xml"

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_PARAGRAPH = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}p"
_DURATION = re.compile(r"PT(\d{1,9})H(\d\d)M(\d\d)(?:\.\d+)?S")  # left as text from 24:00 on
_FORMATS_LOST = (
    "Numbers in an .xls file are read without their formats, so one shown as 007 is 7, and €5 is "
    "5. If your ids, phones or amounts need them, save it as .xlsx."
)

Formats = Mapping[int, Mapping[int, str]]  # by row and column, a number format or NO_RESULT


@dataclass
class _Marks:
    """What calamine does not tell of an .ods sheet."""

    merges: Merges = field(default_factory=dict)
    formats: dict[int, dict[int, str]] = field(default_factory=dict)
    rows: int = 0  # so far, with the empty ones
    height: int = 0  # as far as there are values
    width: int = 0


def xls_sheets(stream: IO[bytes]) -> list[StoredSheet]:
    sheets = []
    for sheet in _visible_sheets(stream, with_merges=True):
        merges: Merges = defaultdict(dict)
        for (first, column), (last, _) in sheet.merged_cell_ranges:
            if last > first:
                merges[first + 1][column] = last + 1
        rows = partial(_rows, sheet, None)
        sheets.append(StoredSheet(sheet.name, sheet.height, rows, merges, _FORMATS_LOST))
    return sheets


def ods_sheets(stream: IO[bytes], name: str) -> list[StoredSheet]:
    marks = _ods_marks(stream, name)
    return [
        StoredSheet(
            sheet.name,
            sheet.height,
            partial(_rows, sheet, marks[sheet.name].formats),
            marks[sheet.name].merges,
        )
        for sheet in _visible_sheets(stream, with_merges=False)
    ]


def _visible_sheets(stream: IO[bytes], *, with_merges: bool) -> list[CalamineSheet]:
    stream.seek(0)
    with CalamineWorkbook.from_filelike(stream) as book:
        return [
            book.get_sheet_by_name(sheet.name, load_merged_cells=with_merges)
            for sheet in book.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible
        ]


def _rows(sheet: CalamineSheet, formats: Formats | None) -> Iterator[list[str]]:
    margin = [""] * (sheet.start[1] if sheet.start else 0)  # which calamine leaves out
    stored: Iterator[Any] = sheet.iter_rows(preserve_errors=True)
    for number, values in enumerate(stored, 1):
        row = [*margin, *values][: limits.TABLE_COLUMNS + 1]
        if formats is None:
            yield [_text(value, None) for value in row]
        else:
            marked = formats.get(number, {})
            row += [""] * (max(marked, default=0) + 1 - len(row))
            yield [_text(value, marked.get(column, "")) for column, value in enumerate(row)]


def _text(value: object, shown_as: str | None) -> str:
    if isinstance(value, CellError):
        return value.value
    if shown_as == NO_RESULT:
        return NO_RESULT
    if isinstance(value, str) and (duration := _DURATION.fullmatch(value)):
        hours, minutes, seconds = map(int, duration.groups())
        value = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return cell_text(value, shown_as)


def _ods_marks(stream: IO[bytes], name: str) -> dict[str, _Marks]:
    """By sheet. It refuses what calamine could not hold: one row can repeat a million times."""
    from lxml import etree

    sheets: dict[str, _Marks] = {}
    marks, earlier_cells = _Marks(), 0
    with zipfile.ZipFile(stream).open(ODS_CONTENT) as xml:
        tags = f"{_TABLE}table", f"{_TABLE}table-row"
        for _, element in etree.iterparse(xml, tag=tags, resolve_entities=False):
            if element.tag == tags[0]:
                sheets[element.get(f"{_TABLE}name", "")] = marks
                marks, earlier_cells = _Marks(), earlier_cells + marks.height * marks.width
            elif not _mark_row(element, marks, most_cells=limits.ODS_CELLS - earlier_cells):
                message = f"The sheets span over {limits.ODS_CELLS:,} cells. Save the table as CSV."
                raise file_error(name, message)
            element.clear()
    return sheets


def _mark_row(row: Any, marks: _Marks, *, most_cells: int) -> bool:
    """Add a row to `marks`, unless it takes the sheet past `most_cells`."""
    first, column = marks.rows + 1, 0
    marks.rows += int(row.get(f"{_TABLE}number-rows-repeated", 1))
    formats: dict[int, str] = {}
    for cell in row:
        start, column = column, column + int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        columns = range(start, min(column, limits.TABLE_COLUMNS + 1))
        if (span := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
            marks.merges.setdefault(first, {}).update(dict.fromkeys(columns, first + span - 1))
        kind = cell.get(f"{_OFFICE}value-type")
        if kind or cell.get(f"{_TABLE}formula"):
            marks.height, marks.width = marks.rows, max(marks.width, column)
            if shown_as := _ods_format(kind, cell):
                formats |= dict.fromkeys(columns, shown_as)
    if marks.height * marks.width > most_cells:
        return False
    if formats:
        marks.formats |= dict.fromkeys(range(first, marks.rows + 1), formats)
    return True


def _ods_format(kind: str | None, cell: Any) -> str:
    """As much of the cell's format as changes its meaning, judged by the text that it shows."""
    match kind:
        case None:
            return "" if len(cell) else NO_RESULT
        case "percentage":
            return "%"
        case "float" | "currency":
            shown = cell.findtext(_PARAGRAPH, "")
            if shown.isdigit():
                return "0" * len(shown) if shown.startswith("0") else ""
            return re.sub(r"[\x00-\x7f]", "", shown)  # a currency's sign, if anything
    return ""
