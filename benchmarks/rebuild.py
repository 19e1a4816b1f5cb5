"""The whole rebuild, database to database, on real Celery workers with one thread each.

bin/bench rebuild [--quick] [--customers 1000000] [--campaigns 2000] [--fences 20000]
                  [--history-days 14] [--policy priced] [--alone]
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

_ONE_THREAD = {
    "ADCELL_WORKER_PROCESSES": "1",
    "NUMBA_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}

Env = dict[str, str]


class City(NamedTuple):
    customers: int
    history_days: int
    policy: str
    campaigns: int
    fences: int  # around stores


class Rebuild(NamedTuple):
    seconds: float
    memory: int  # of the worker that took most
    cpu_seconds: float  # of all workers


@contextmanager
def city_home(city: City) -> Iterator[Env]:
    """A home whose database is running, and holds a city as it was when this month began."""
    say(f"Loading {city.customers:,} customers with {city.history_days} days of history")
    with throwaway_home() as env:
        started = time.monotonic()
        with _inside(env, "load", *map(str, city)) as keeper:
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
    cpu_seconds = sum(usage.ru_utime + usage.ru_stime for usage in usages)
    return Rebuild(float(seconds), max(map(peak_bytes, usages)), cpu_seconds)


def measure(city: City, *, alone: bool) -> None:
    """`alone` leaves out the baselines: a tenth of the customers, and one worker."""
    with city_home(city) as env:
        one = None if alone else rebuild(env, workers=1)  # also compiles the kernels, if need be
        two = rebuild(env, workers=2)
    memory = max(two.memory, one.memory if one else 0)
    what = (
        f"Whole rebuild of {city.policy}: {city.customers:,} customers, {city.campaigns:,} "
        f"campaigns, {city.fences:,} store fences, {city.history_days} days of history"
    )
    measured, within = f"{two.seconds:.1f} s, {memory / 1e9:.2f} GB a worker", "3 minutes, 4 GB"
    met = two.seconds < 180 and memory < 4e9
    if one is None:
        report(Row(what, measured, "", "", within, met))
        return
    with city_home(city._replace(customers=city.customers // 10)) as env:
        tenth = rebuild(env, workers=2)
    report(
        Row(
            what,
            measured,
            f"{tenth.seconds:.1f} s for {city.customers // 10:,}",
            f"{two.seconds / tenth.seconds:.1f}× the time",
            f"at most 12×, {within}",
            met=met and two.seconds <= 12 * tenth.seconds,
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


def measure_automatic(city: City) -> None:
    """The same first rebuild of a month, before and after half the campaigns turn automatic."""
    with city_home(city) as env:
        manual = rebuild(env, workers=2)
        with _inside(env, "automate") as switch:
            switch.wait()
        automatic = rebuild(env, workers=2)
    report(
        Row(
            f"Whole rebuild for {city.customers:,} customers, with half the campaigns automatic",
            f"{automatic.seconds:.1f} s, {automatic.cpu_seconds:.0f} s of workers' CPU",
            f"{manual.seconds:.1f} s, {manual.cpu_seconds:.0f} s with none",
            f"{automatic.seconds / manual.seconds:.2f}× the time",
            "at most 1.25×",
            met=automatic.seconds <= 1.25 * manual.seconds,
        )
    )


def _inside(env: Env, *arguments: str) -> subprocess.Popen[str]:
    """Django is set up once in a process, so each home's work has a process of its own."""
    command = [sys.executable, "-m", "benchmarks.rebuild_home", *arguments]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, cwd=ROOT, env=env, stdin=pipe, stdout=pipe, text=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="at a small size")
    parser.add_argument("--alone", action="store_true", help="on two workers, with no baselines")
    parser.add_argument("--automatic", action="store_true", help="with automatic bids, and without")
    parser.add_argument("--customers", type=int, default=1_000_000)
    parser.add_argument("--campaigns", type=int, default=2_000)
    parser.add_argument("--fences", type=int, default=20_000, help="around stores")
    parser.add_argument("--history-days", type=int, default=14)
    parser.add_argument("--policy", choices=LIVE_POLICIES, default=DEFAULT_POLICY)
    options = parser.parse_args()
    city = City._make(getattr(options, name) for name in City._fields)
    if options.quick:
        city = city._replace(customers=12_000, history_days=3, campaigns=100, fences=500)
    if options.automatic:
        measure_automatic(city)
    else:
        measure(city, alone=options.alone)
