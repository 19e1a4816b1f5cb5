"""Imports at one size and at ten times that, and the refusal of files past the limits.

Run it as `bin/bench imports [CUSTOMERS]`, or with `--quick` for a small size.
"""

import os
import random
import subprocess
import sys
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import PLACES, ROOT, Row, peak_bytes, report, say, throwaway_home
from common import limits

VISITS_EACH = 5
_MOST_GROWTH = 12
_QUICK_CUSTOMERS = 5_000
_PLANS = ["plan_id,name,monthly_ads,discount_percent", "plus,Plus,50,10"]

Home = Callable[[], AbstractContextManager[dict[str, str]]]


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int

    def __str__(self) -> str:
        return f"{self.seconds:,.1f} s, {self.peak_bytes / 1e6:,.0f} MB"


def main(customers: int = 1_000_000, *, quick: bool = False) -> None:
    """Setting up a home takes longer than a quick run's imports, so those share one."""
    with _home() if quick else nullcontext() as shared:
        _measure(customers, partial(nullcontext, shared) if shared else _home)


def _measure(customers: int, home: Home) -> None:
    small = _import_costs(range(customers // 10), home)
    large = _import_costs(range(customers // 10, customers // 10 + customers), home)
    for what, cost in large.items():
        growth = cost.seconds / small[what].seconds
        rows = customers * (VISITS_EACH if what == "visits" else 1)
        baseline = f"a tenth as many: {small[what]}"
        measured = (f"Import of {rows:,} {what}", str(cost), baseline, f"{growth:.1f}× the time")
        report(Row(*measured, f"at most {_MOST_GROWTH}×", growth <= _MOST_GROWTH))

    with home() as env:
        plain = _import("plans", _written(env, _PLANS), env)
        for what, file in _files_past_the_limits(env):
            cost = _import("visits", file, env, refused=True)
            memory = cost.peak_bytes / plain.peak_bytes
            measured = (f"Refusal of {what}", str(cost), f"a one-row import: {plain}")
            report(Row(*measured, f"{memory:.1f}× the memory", "at most 1.5×", memory <= 1.5))


def _import_costs(customers: range, home: Home) -> dict[str, Cost]:
    say(f"Importing {len(customers):,} customers")
    with home() as env:
        _import("plans", _written(env, _PLANS), env)
        _import("places", _written(env, _places()), env)
        file = _written(env, _customers(customers))
        return {
            "customers": _import("customers", file, env),
            "customers again, unchanged": _import("customers", file, env),
            "visits": _import("visits", _written(env, _visits(customers)), env),
        }


def _places() -> Iterator[str]:
    yield "place_id,name,category,latitude,longitude,radius_m"
    for number in range(PLACES):
        yield f"P{number},Place {number},Shop,{40.6 + number / 1e4:.4f},-73.95,100"


def _customers(customers: range) -> Iterator[str]:
    yield "customer_id,phone,plan_id,segment,consent"
    for number in customers:
        yield f"C{number},+1212{2_000_000 + number},plus,S{number % 5},yes"


def _visits(customers: range) -> Iterator[str]:
    yield "customer_id,place_id,time"
    draw, now = random.Random(0).randrange, datetime.now(UTC).replace(microsecond=0)
    for _ in range(len(customers) * VISITS_EACH):
        at = now - timedelta(seconds=draw(28 * 24 * 3600))
        yield f"C{draw(customers.start, customers.stop)},P{draw(PLACES)},{at.isoformat()}"


def _files_past_the_limits(env: dict[str, str]) -> Iterator[tuple[str, Path]]:
    file = _written(env, [])
    os.truncate(file, limits.TABLE_BYTES + 1)
    yield "a file of over 1 GB", file
    rows = ("C1,P1,2026-03-04 08:30" for _ in range(limits.TABLE_ROWS + 2))
    yield "over 10 million rows", _written(env, rows)
    with (
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as book,
        book.open("xl/worksheets/sheet1.xml", "w") as sheet,
    ):
        for _ in range((limits.WORKBOOK_UNPACKED_BYTES >> 20) + 1):
            sheet.write(b" " * 2**20)
    yield "a workbook that unpacks to over 250 MB", file


def _written(env: dict[str, str], lines: Iterable[str]) -> Path:
    path = Path(env["ADCELL_HOME"], "table.csv")
    with path.open("w") as file:
        file.writelines(line + "\n" for line in lines)
    return path


@contextmanager
def _home() -> Iterator[dict[str, str]]:
    """With its database set up and kept running, so that neither is measured."""
    with throwaway_home() as env:
        hold = [
            sys.executable,
            ROOT / "manage.py",
            "shell",
            "-v0",
            "-c",
            "print(flush=True); input()",
        ]
        with subprocess.Popen(
            hold, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        ) as shell:
            assert shell.stdout
            shell.stdout.readline()
            try:
                yield env
            finally:
                shell.communicate(b"\n")


def _import(table: str, file: Path, env: dict[str, str], *, refused: bool = False) -> Cost:
    command = [sys.executable, str(ROOT / "manage.py"), "import_table", table, str(file)]
    started = time.perf_counter()
    process = subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode != int(refused):
        sys.exit(f"The import of {table} ended with status {process.returncode}.")
    return Cost(time.perf_counter() - started, peak_bytes(usage))


if __name__ == "__main__":
    if "--quick" in sys.argv:
        main(_QUICK_CUSTOMERS, quick=True)
    else:
        main(*map(int, sys.argv[1:]))
