"""Files that a release imported still import, and its backtests still make the same decisions."""

import csv
import difflib
import gzip
import io
import tomllib
from pathlib import Path

import pytest

from tests.releases import samples

HERE = Path(__file__).parent
WITH_IMPORTS = sorted(path.parents[1] for path in HERE.glob("*/imports/commands.txt"))
# Release 2's `priced` expected a decline in traffic to go on, which lost income on thin traffic.
CORRECTED = {*HERE.glob("2/decisions/*/priced.csv.gz")}
# Release 2 did not keep a language that it had no texts in, and this sample's is French.
CORRECTED_ROWS = {HERE / "2/exports/customers.csv": ("65+,,,,,en", "65+,,,,,fr")}
DECISIONS = sorted({*HERE.glob("*/decisions/*/*.csv.gz")} - CORRECTED)


def rows(text, columns=None):
    """A table's rows in order of their cells, with only `columns` if they are given."""
    table = csv.DictReader(io.StringIO(text))
    columns = columns or table.fieldnames
    # A store's fence gets a random id.
    known = (row | {"place_id": ""} if row.get("store_id") else row for row in table)
    return columns, sorted([row[column] for column in columns] for row in known)


def differences(old, new):
    """The lines that went (-) and came (+), with a changed line ending as a difference too."""
    lines = (each.decode().splitlines(keepends=True) for each in (old, new))
    changes = list(difflib.unified_diff(*lines, n=0))[2:]
    return [line.rstrip() for line in changes if not line.startswith("@")]


def corrections(recorded):
    """The differences that `corrected-decisions.toml` lists and explains for this recording."""
    listed = tomllib.loads((HERE / "corrected-decisions.toml").read_text())
    return listed.get(recorded.relative_to(HERE).as_posix(), "").splitlines()


@pytest.mark.parametrize("release", WITH_IMPORTS, ids=lambda path: path.name)
@pytest.mark.long
def test_a_releases_sample_files_import_to_the_same_rows(release, db):
    samples.import_samples(release)

    for exported in sorted(release.glob("exports/*.csv")):
        recorded = exported.read_bytes().decode()
        columns, expected = rows(recorded.replace(*CORRECTED_ROWS.get(exported, ("", ""))))
        assert expected, exported.name
        assert rows(samples.export(exported.stem), columns)[1] == expected, exported.name


@pytest.mark.parametrize("release", WITH_IMPORTS, ids=lambda path: path.name)
def test_no_sample_file_is_left_out_of_the_commands(release):
    commands = (release / "imports/commands.txt").read_text().split()

    assert {path.name for path in release.glob("imports/*")} - {*commands} == {"commands.txt"}


@pytest.mark.parametrize("recorded", DECISIONS, ids=lambda path: str(path.relative_to(HERE)))
@pytest.mark.long
def test_a_backtest_makes_the_decisions_that_it_made_in_the_release(recorded, tmp_path):
    scenario = recorded.parents[2] / "backtests" / recorded.parent.name
    policy = recorded.name.removesuffix(".csv.gz")

    written = samples.decisions(scenario, policy, scratch=tmp_path / "decisions.csv")

    released = gzip.decompress(recorded.read_bytes())
    assert differences(released, written) == corrections(recorded)
