import gzip
import io

import pytest

from common import limits
from tabular.cells import Text, identifier
from tabular.columns import Column, Conventions
from tabular.problems import TableError
from tabular.reader import read_table
from tests.table_forms import ZONE, workbook

COLUMNS = [Column("id", identifier), Column("name", Text())]
PLAIN = "id,name\n1,Café\n2,Mall\n".encode()
PACKED = gzip.compress(PLAIN)


def names(source):
    return read_table(source, COLUMNS, Conventions(ZONE, "US", "USD")).values("name")


def test_a_gzipped_table_is_known_by_its_content(tmp_path):
    (path := tmp_path / "names.csv").write_bytes(PACKED)
    joined = gzip.compress(PLAIN[:12]) + gzip.compress(PLAIN[12:])
    book = gzip.compress(workbook([["id", "name"], [1, "Café"], [2, "Mall"]]))
    for source in (path, PACKED, io.BytesIO(PACKED), joined, book):
        assert names(source) == ["Café", "Mall"]


def test_a_file_that_is_cut_short_anywhere_gives_no_rows():
    for length in range(2, len(PACKED)):
        with pytest.raises(TableError, match="cut short"):
            names(PACKED[:length])


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (PACKED[:-8] + bytes(8), "damaged"),
        (PACKED[:10] + b"\xff" * 30, "damaged"),
        (gzip.compress(PACKED), "gzipped twice"),
        (gzip.compress(b""), "is empty"),
        (gzip.compress(PLAIN + bytes(limits.ALWAYS_UNPACKED_BYTES)), "unpacks to over 10 MB"),
    ],
    ids=["checksum", "stream", "twice", "empty", "bomb"],
)
def test_a_bad_gzipped_file_is_refused_with_its_cause(content, fault):
    with pytest.raises(TableError, match=fault):
        names(content)
