"""A file as rows of text, whatever program saved it, within the limits on its size."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import IO, NamedTuple

from common import limits
from tabular.columns import Conventions
from tabular.encodings import code_page, marked_encoding
from tabular.problems import file_error

_DELIMITERS = ",;\t|"
_BLOCK = 1 << 20
_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"\xfd7zXZ": "compressed with xz, and only gzip is read",
    b"\x28\xb5\x2f\xfd": "compressed with zstd, and only gzip is read",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as a table: a workbook's sheet, or text split at one delimiter."""

    rows: Callable[[], Iterator[list[str]]]
    length: int  # about how many rows
    delimiter: str = ","
    title: str = ""  # in a workbook
    note: str = ""  # what had to be inferred, for the reader of a preview


Merges = dict[int, dict[int, int]]  # by a merged cell's first row and its column, its last row


class StoredSheet(NamedTuple):
    """A workbook's sheet as its library gives it. Rows count from 1, and columns from 0."""

    title: str
    length: int
    rows: Callable[[], Iterator[list[str]]]
    merges: Merges
    note: str = ""  # what its format loses, for the reader of a preview


def check_size(stream: IO[bytes], name: str) -> None:
    size = stream.seek(0, io.SEEK_END)
    if size > limits.TABLE_BYTES:
        raise file_error(
            name, f"The file is larger than {limits.TABLE_BYTES >> 20:,} MB. Split it."
        )
    if size == 0:
        raise file_error(name, "The file is empty. It needs at least a header row.")


def too_many_rows(name: str, most: int) -> Exception:
    return file_error(name, f"The file has more than {most:,} rows. Split it.")


def text_sheets(stream: IO[bytes], name: str, conventions: Conventions) -> list[Sheet]:
    stream.seek(0)
    head = stream.read(8)
    for magic, kind in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise file_error(name, f"The file is {kind}. Save the table as CSV or .xlsx.")

    encoding, note = _encoding(stream, name, conventions)
    length = _count_lines(stream, name, encoding)
    return [
        Sheet(partial(_rows, stream, name, encoding, delimiter), length, delimiter, note=note)
        for delimiter in _DELIMITERS
    ]


def whole_text(stream: IO[bytes], name: str, conventions: Conventions) -> tuple[str, str]:
    """For a file that is not read by rows. With it comes a note, if its encoding was inferred."""
    encoding, note = _encoding(stream, name, conventions)
    _count_lines(stream, name, encoding)
    return _Borrowed(stream, encoding).read(), note


def _encoding(stream: IO[bytes], name: str, conventions: Conventions) -> tuple[str, str]:
    if encoding := marked_encoding(stream) or conventions.encoding:
        return encoding, ""
    encoding = code_page(stream, name, conventions.country)
    return encoding, (
        f"The file is not UTF-8, and was read as {encoding}. If letters look wrong, "
        "state its encoding or save it as UTF-8."
    )


class _Borrowed(io.TextIOWrapper):
    """Text from the start of a stream that belongs to the caller, and stays open."""

    def __init__(self, stream: IO[bytes], encoding: str) -> None:
        stream.seek(0)
        super().__init__(stream, encoding)

    def close(self) -> None:
        pass


def _count_lines(stream: IO[bytes], name: str, encoding: str) -> int:
    """A quick pass in little memory, so that a file past a limit is refused before it is held."""
    lines = 0
    try:
        for block in iter(partial(_Borrowed(stream, encoding).read, _BLOCK), ""):
            if "\0" in block:
                row = lines + block.count("\n", 0, block.index("\0")) + 1
                message = "There is a NUL byte, which text never has. Save it as CSV or .xlsx."
                raise file_error(name, message, row)
            lines += block.count("\n")
            if lines > limits.TABLE_ROWS + 1:
                raise too_many_rows(name, limits.TABLE_ROWS)
    except UnicodeError:
        raise file_error(
            name, f"The file is not valid {encoding}. State its encoding, or save it as CSV UTF-8."
        ) from None
    except LookupError:
        raise file_error(name, f"{encoding} is not an encoding. Try cp1252 or utf-8.") from None
    return lines


def _rows(stream: IO[bytes], name: str, encoding: str, delimiter: str) -> Iterator[list[str]]:
    longest = limits.TABLE_LINE_CHARACTERS
    row = 0
    padded_quote = re.compile(f'" +(?=[{delimiter}\n]|$)')  # where columns were lined up by hand

    def lines() -> Iterator[str]:
        for line in iter(partial(_Borrowed(stream, encoding).readline, longest + 2), ""):
            if len(line) > longest + 1:
                raise file_error(name, f"The row is longer than {longest:,} characters.", row + 1)
            yield padded_quote.sub('"', line) if '" ' in line else line

    try:
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True):
            row += 1
            yield cells
    except csv.Error:
        raise file_error(
            name,
            'A quotation mark is not closed, or text follows it. Inside quotes, write " as "".',
            row + 1,
        ) from None
