"""Runs a release's sample imports and backtests, through Django's commands alone.

The tests call it on today's code. To record what a release gives, run it in a checkout of that
release, in a new home:

    OUT=the/release/folder python manage.py shell -v 0 -c "$(cat samples.py)
    record()"
"""

import contextlib
import gzip
import io
import os
import shlex
from datetime import UTC, datetime
from pathlib import Path
from unittest import mock

from django.apps import apps
from django.core.management import call_command, get_commands, load_command_class

# An import drops visits that are too old, so the samples are always imported on this day.
IMPORT_TIME = datetime(2026, 3, 20, 16, tzinfo=UTC)


def run(*arguments):
    """What the command prints."""
    call_command(*arguments, stdout=(printed := io.StringIO()))
    return printed.getvalue()


def import_samples(release):
    """Run each line of `imports/commands.txt`, for a carrier in New York."""
    carrier = apps.get_model("common.Carrier").load()
    carrier.timezone = "America/New_York"
    carrier.save()
    with contextlib.chdir(release / "imports"), _at_import_time():
        for line in Path("commands.txt").read_text().splitlines():
            if arguments := shlex.split(line, comments=True):
                run(*arguments)


def export(table):
    with _at_import_time():
        return run("export_table", table)


def decisions(scenario, policy, *, scratch):
    """The bytes of the decisions file that a backtest writes to the path `scratch`."""
    run("backtest", scenario, "--policy", policy, "--decisions", scratch)
    return scratch.read_bytes()


def record():
    release = Path(os.environ["OUT"]).resolve()
    import_samples(release)
    (release / "exports").mkdir(exist_ok=True)
    for table in _choices("export_table", "table"):
        (release / "exports" / f"{table}.csv").write_bytes(export(table).encode())

    for settings in release.glob("backtests/*/scenario.toml"):
        folder = release / "decisions" / settings.parent.name
        folder.mkdir(parents=True, exist_ok=True)
        for policy in _choices("backtest", "policy"):
            path = folder / f"{policy}.csv.gz"
            written = decisions(settings.parent, policy, scratch=path)
            path.write_bytes(gzip.compress(written, mtime=0))


def _at_import_time():
    return mock.patch("django.utils.timezone.now", lambda: IMPORT_TIME)


def _choices(command, argument):
    parser = load_command_class(get_commands()[command], command).create_parser("adcell", command)
    return next(action.choices for action in parser._actions if action.dest == argument)
