"""Gzipped files, which are known by their content and not by their name."""

import gzip
import io
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from common import limits
from tabular.problems import file_error

_BLOCK = 1 << 20


def most_unpacked_bytes(stream: IO[bytes], ceiling: int) -> int:
    """In proportion to the packed size, since that is all that a page's upload limit can see."""
    in_proportion = stream.seek(0, io.SEEK_END) * limits.PACKED_GROWTH
    return min(max(in_proportion, limits.ALWAYS_UNPACKED_BYTES), ceiling)


@contextmanager
def unpacked(stream: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    """The stream itself, or if it is gzipped a temporary file, since readers go over it often."""
    if not _is_gzipped(stream):
        yield stream
        return
    with tempfile.TemporaryFile() as plain:
        _unpack(stream, plain, name)
        if _is_gzipped(plain):
            raise file_error(name, "The file was gzipped twice. Unpack it once.")
        yield plain


def _is_gzipped(stream: IO[bytes]) -> bool:
    stream.seek(0)
    start = stream.read(2)
    stream.seek(0)
    return start == b"\x1f\x8b"


def _unpack(packed: IO[bytes], plain: IO[bytes], name: str) -> None:
    most = most_unpacked_bytes(packed, limits.TABLE_BYTES)
    packed.seek(0)
    try:
        with gzip.GzipFile(fileobj=packed, mode="rb") as source:
            while block := source.read(_BLOCK):
                if plain.tell() + len(block) > most:
                    message = f"The file unpacks to over {most >> 20:,} MB. Unpack or split it."
                    raise file_error(name, message)
                plain.write(block)
    except EOFError:
        message = "The gzipped file is cut short. Copy it again, once it has been written in full."
        raise file_error(name, message) from None
    except (gzip.BadGzipFile, zlib.error):
        raise file_error(name, "The gzipped file is damaged. Copy it again.") from None
    except OSError as error:
        raise file_error(name, f"The file cannot be unpacked: {error.strerror}.") from None
