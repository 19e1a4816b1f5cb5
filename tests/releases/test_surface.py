"""A program written against a release keeps working."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.homes import MANAGE

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/surface.txt"))


def breaks(released, current):
    """What has gone, and what an old caller would now have to send."""
    gone = {fact for fact in released - current if " requires " not in fact}
    things = released | {fact.partition(": ")[0] for fact in released}
    demanded = {fact for fact in current - released if fact.partition(" requires ")[0] in things}
    return sorted(gone | demanded)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_all_that_a_release_offered_is_still_there(release, database_url):
    printed = subprocess.run(
        [sys.executable, MANAGE, "shell", "-v", "0", "-c", (HERE / "surface.py").read_text()],
        input=(release / "python-names.txt").read_text(),
        env=os.environ
        | {"DATABASE_URL": database_url, "DJANGO_SETTINGS_MODULE": "adcell_site.settings"},
        cwd=MANAGE.parent,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    ).stdout

    released = set((release / "surface.txt").read_text().splitlines())
    broken = breaks(released, set(printed.splitlines()))
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_python_name_of_a_release_was_found_when_it_was_recorded(release):
    names = (release / "python-names.txt").read_text().split()
    recorded = (release / "surface.txt").read_text().splitlines()

    assert [name for name in names if f"python {name}" not in recorded] == []


def test_the_check_notices_a_lost_flag_and_a_new_demand():
    released = {"command a", "command a --old", "command a requires --old"}
    current = {"command a", "command a requires --new", "command b", "command b requires --x"}

    assert breaks(released, current) == ["command a --old", "command a requires --new"]
