"""What the benchmarks share: a throwaway home, the city, and a row of the table."""

import atexit
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import django

ROOT = Path(__file__).resolve().parent.parent
CAMPAIGNS = 200
PLACES = 2_000


class Row(NamedTuple):
    what: str
    measured: str
    baseline: str
    result: str  # the two compared
    target: str
    met: bool


def report(row: Row) -> None:
    """Print a row of a Markdown table."""
    cells = (*row[:-1], "met" if row.met else "MISSED")
    print(f"| {' | '.join(cells)} |", flush=True)


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def peak_bytes(usage: resource.struct_rusage) -> int:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


@contextmanager
def throwaway_home() -> Iterator[dict[str, str]]:
    """The environment of a new home, with its own embedded database and broker."""
    with tempfile.TemporaryDirectory(prefix="adcell-bench-") as home:
        if empty := os.environ.get("BENCH_EMPTY_HOME"):  # made once by bin/bench, to save time
            subprocess.run(["cp", "-a", f"{empty}/.", home], check=True)
        ours = ("ADCELL_", "DATABASE_URL", "CELERY_BROKER_URL")
        kept = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
        yield {**kept, "ADCELL_HOME": home, "PYTHONPATH": str(ROOT)}


def adcell(*arguments: str, env: dict[str, str]) -> str:
    """Run a command to its end, and return what it printed."""
    command = [sys.executable, str(ROOT / "manage.py"), *arguments]
    return subprocess.run(command, env=env, check=True, stdout=subprocess.PIPE, text=True).stdout


def enter_throwaway_home() -> None:
    """Set Django up in a new home, which lasts as long as this process."""
    home = ExitStack()
    atexit.register(home.close)
    env = home.enter_context(throwaway_home())
    os.environ.clear()
    os.environ.update(env, DJANGO_SETTINGS_MODULE="adcell_site.settings")
    django.setup()
