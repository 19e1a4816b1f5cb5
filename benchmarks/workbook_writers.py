"""The least that makes rows an .xls or an .ods file. Numbers are stored as numbers."""

import io
import struct
import zipfile
from collections.abc import Iterable, Sequence
from xml.sax.saxutils import escape

Rows = Iterable[Sequence[str | float]]

_SECTOR = 4096
_END, _FREE, _OF_THE_TABLE = -2, -1, -3
_ODS_TYPE = "application/vnd.oasis.opendocument.spreadsheet"
_ODF = "urn:oasis:names:tc:opendocument:xmlns"


def ods(rows: Rows) -> bytes:
    def cell(value: str | float) -> str:
        if value == "":
            return "<table:table-cell/>"
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        text = f"<text:p>{escape(str(value))}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{text}</table:table-cell>"

    return ods_of_xml(
        "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    )


def ods_of_xml(rows: str) -> bytes:
    prefixes = " ".join(f'xmlns:{name}="{_ODF}:{name}:1.0"' for name in ("office", "table", "text"))
    content = (
        f"<office:document-content {prefixes}><office:body><office:spreadsheet>"
        f'<table:table table:name="Sheet1">{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", _ODS_TYPE, zipfile.ZIP_STORED)
        archive.writestr("META-INF/manifest.xml", f'<manifest xmlns="{_ODF}:manifest:1.0"/>')
        archive.writestr("content.xml", content)
    return out.getvalue()


def xls(rows: Rows) -> bytes:
    """In Excel 97's format, which has at most 65,536 rows."""

    def record(kind: int, layout: str = "", *values: object) -> bytes:
        body = struct.pack(f"<{layout}", *values)
        return struct.pack("<HH", kind, len(body)) + body

    def cell(row: int, column: int, value: str | float) -> bytes:
        if not isinstance(value, str):
            return record(0x203, "HHHd", row, column, 0, value)
        text = value.encode("utf-16-le")
        return record(0x204, f"HHHHB{len(text)}s", row, column, 0, len(text) // 2, 1, text)

    def start(part: int) -> bytes:
        return record(0x809, "HH12x", 0x600, part)

    def book(sheet_at: int) -> bytes:
        return start(0x05) + record(0x85, "IHBB6s", sheet_at, 0, 6, 0, b"Sheet1") + record(0x0A)

    cells = (cell(r, c, v) for r, row in enumerate(rows) for c, v in enumerate(row) if v != "")
    return _compound_file(b"".join([book(len(book(0))), start(0x10), *cells, record(0x0A)]))


def _compound_file(workbook: bytes) -> bytes:
    """A header, the one stream, the directory, and the table that chains their sectors."""
    length = -(-len(workbook) // _SECTOR)
    tables = length // (_SECTOR // 4 - 1) + 1 + 1
    chains = [*range(1, length), _END, _END, *[_OF_THE_TABLE] * tables]
    header = struct.pack(
        "<8s16x5H6x9i109i",
        bytes.fromhex("d0cf11e0a1b11ae1"),
        *(0x3E, 4, 0xFFFE, 12, 6),
        *(1, tables, length, 0, _SECTOR, _END, 0, _END, 0),
        *range(length + 1, length + 1 + tables),
        *[_FREE] * (109 - tables),
    )

    def entry(name: str, kind: int, child: int, first: int, size: int) -> bytes:
        named = name.encode("utf-16-le"), 2 * len(name) + 2
        return struct.pack("<64sHBB3i36xiQ", *named, kind, 1, _FREE, _FREE, child, first, size)

    directory = entry("Root Entry", 5, 1, _END, 0) + entry(
        "Workbook", 2, _FREE, 0, length * _SECTOR
    )
    return (
        header.ljust(_SECTOR, b"\0")
        + workbook.ljust(length * _SECTOR, b"\0")
        + directory.ljust(_SECTOR, b"\0")
        + struct.pack(f"<{len(chains)}i", *chains).ljust(tables * _SECTOR, b"\xff")
    )
