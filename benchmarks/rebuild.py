"""The whole rebuild, database to database, on real Celery workers with one thread each.

bin/bench rebuild [--customers 1000000] [--history-days 14] [--policy priced]
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from allocation.engine.policies import DEFAULT_POLICY, LIVE_POLICIES
from benchmarks.harness import ROOT, Row, peak_bytes, report, say, throwaway_home

HISTORY_DAYS = 14
_ONE_THREAD = {
    "ADCELL_WORKER_PROCESSES": "1",
    "NUMBA_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}

Env = dict[str, str]


class Rebuild(NamedTuple):
    seconds: float
    memory: int  # of the worker that took most


@contextmanager
def city_home(
    customers: int, history_days: int = HISTORY_DAYS, policy: str = DEFAULT_POLICY
) -> Iterator[Env]:
    """A home whose database is running, and holds a city as it was when this month began."""
    say(f"Loading {customers:,} customers with {history_days} days of history")
    with throwaway_home() as env:
        started = time.monotonic()
        with _inside(env, "load", str(customers), str(history_days), policy) as keeper:
            if not keeper.stdout.readline():
                raise SystemExit("The city could not be loaded.")
            say(f"Loaded in {time.monotonic() - started:.0f} s")
            yield env


def rebuild(env: Env, *, workers: int) -> Rebuild:
    say(f"Rebuilding with {workers} worker(s)")
    command = [sys.executable, str(ROOT / "manage.py"), "worker"]
    started = [
        subprocess.Popen(command, env=env | _ONE_THREAD, stdout=sys.stderr) for _ in range(workers)
    ]
    try:
        with _inside(env, "rebuild") as waiter:
            seconds = waiter.stdout.readline()
    finally:
        for worker in started:
            worker.terminate()
        usages = [os.wait4(worker.pid, 0)[2] for worker in started]
    if not seconds:
        raise SystemExit("The rebuild failed.")
    return Rebuild(float(seconds), max(map(peak_bytes, usages)))


def measure(
    env: Env, customers: int, history_days: int = HISTORY_DAYS, policy: str = DEFAULT_POLICY
) -> None:
    """`env` is a `city_home` made with the same arguments. It is left with a build serving."""
    with city_home(customers // 10, history_days, policy) as small:
        rebuild(small, workers=1)  # compiles the kernels, if this is their first run
        tenth = rebuild(small, workers=2)
    one, two = rebuild(env, workers=1), rebuild(env, workers=2)
    memory = max(one.memory, two.memory)
    report(
        Row(
            f"Whole rebuild, {customers:,} customers, {history_days} days of history, {policy}",
            f"{two.seconds:.1f} s, {memory / 1e9:.2f} GB a worker",
            f"{tenth.seconds:.1f} s for {customers // 10:,}",
            f"{two.seconds / tenth.seconds:.1f}× the time",
            "at most 12×, under 4 GB",
            met=two.seconds <= 12 * tenth.seconds and memory < 4e9,
        )
    )
    report(
        Row(
            "The rebuild on two one-thread workers",
            f"{two.seconds:.1f} s",
            f"{one.seconds:.1f} s on one",
            f"{one.seconds / two.seconds:.2f}× faster",
            "1.6× faster",
            met=one.seconds >= 1.6 * two.seconds,
        )
    )


def _inside(env: Env, *arguments: str) -> subprocess.Popen[str]:
    """Django is set up once in a process, so each home's work has a process of its own."""
    command = [sys.executable, "-m", "benchmarks.rebuild_home", *arguments]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, cwd=ROOT, env=env, stdin=pipe, stdout=pipe, text=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--customers", type=int, default=1_000_000)
    parser.add_argument("--history-days", type=int, default=HISTORY_DAYS)
    parser.add_argument("--policy", choices=LIVE_POLICIES, default=DEFAULT_POLICY)
    city = vars(parser.parse_args())
    with city_home(**city) as home:
        measure(home, **city)
