"""A workbook's visible sheets as rows of text, whether it is .xlsx, .xls or .ods."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO

from common import limits
from common.errors import Refusal
from tabular import xls_and_ods, xlsx
from tabular.compression import most_unpacked_bytes
from tabular.problems import file_error, quoted
from tabular.sheets import Sheet, StoredSheet, too_many_rows

_ZIP = b"PK\x03\x04"
_XLS = b"\xd0\xcf\x11\xe0"  # and an .xlsx with a password


def is_workbook(stream: IO[bytes]) -> bool:
    return _signature(stream) in (_ZIP, _XLS)


def workbook_sheets(stream: IO[bytes], name: str) -> list[Sheet]:
    with _refusing_damage(name):
        shown = _stored_sheets(stream, name)
    sheets = []
    for sheet in shown:
        only = f"Only the sheet {quoted(sheet.title)} was read." if len(shown) > 1 else ""
        note = f"{only} {sheet.note}".strip()
        sheets.append(
            Sheet(partial(_rows, sheet, name), sheet.length, title=sheet.title, note=note)
        )
    return sheets


def _signature(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    return stream.read(4)


def _stored_sheets(stream: IO[bytes], name: str) -> list[StoredSheet]:
    if _signature(stream) == _XLS:
        return xls_and_ods.xls_sheets(stream)
    most = most_unpacked_bytes(stream, limits.WORKBOOK_UNPACKED_BYTES)
    archive = zipfile.ZipFile(stream)
    # zipfile never unpacks more than a member declares, so the sum is a true bound.
    if sum(member.file_size for member in archive.infolist()) > most:
        raise file_error(name, f"The workbook unpacks to over {most >> 20} MB. Save it as CSV.")
    if xls_and_ods.ODS_CONTENT in archive.namelist():
        return xls_and_ods.ods_sheets(stream, name)
    return xlsx.sheets(stream, name)


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (Refusal, GeneratorExit, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the libraries raise nearly anything, even Rust's panics
        message = (
            "The file is damaged, has a password, or is not an .xlsx, .xls or .ods workbook. "
            "Save it as .xlsx or CSV."
        )
        raise file_error(name, message) from error


def _rows(sheet: StoredSheet, name: str) -> Iterator[list[str]]:
    """A merged cell is in each of its rows: left blank, a bid's condition would mean any."""
    spanning: dict[int, tuple[int, str]] = {}  # by column, the last row and the text
    with _refusing_damage(name):
        for number, row in enumerate(sheet.rows(), 1):
            if number > limits.TABLE_ROWS + 1:
                raise too_many_rows(name, limits.TABLE_ROWS)
            for column, (last, text) in spanning.items():
                if number <= last and any(row):
                    row += [""] * (column + 1 - len(row))
                    row[column] = text
            for column, last in sheet.merges.get(number, {}).items():
                spanning[column] = last, row[column] if column < len(row) else ""
            yield row
