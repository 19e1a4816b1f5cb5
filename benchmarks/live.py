"""Decisions and sightings over HTTP, each beside a bare REST framework view; then the pages.

bin/bench live [--customers 1000000] [--seconds 10]
"""

import argparse
import itertools
import socket
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import orjson

from benchmarks import load
from benchmarks.harness import ROOT, Row, enter_throwaway_home, report, say
from scenarios.scenario import Scenario

_BATCH = 1_000
_STEADY_RATE = 200
_SINGLES = {"connections": 8}
_BATCHES = {"connections": 3}
_FIXES_IN_A_STAY = 10


class Feed:
    """Requests about the city's visits. None repeats a customer, so none is a cheap `same_slot`."""

    def __init__(self, scenario: Scenario, visits: Sequence[tuple[int, int]], key: str) -> None:
        self._scenario, self._key = scenario, key
        self._visits, self._total = iter(visits), len(visits)

    def singles(self, share: float) -> list[bytes]:
        return [self._post("decisions", self._query(*visit)) for visit in self._take(share)]

    def batches(self, share: float) -> list[bytes]:
        queries = [self._query(*visit) for visit in self._take(share)]
        return [self._post("decisions", batch) for batch in _in_batches(queries)]

    def sightings(self, share: float) -> list[bytes]:
        """A fix a minute from each customer, who stays for ten. A batch names each one once."""
        visits, now = self._take(share), datetime.now(UTC)
        return [
            self._post("sightings", [self._fix(*visit, at) for visit in crowd])
            for crowds in _in_batches(list(_in_batches(visits)), size=5)
            for at in (now - timedelta(minutes=ago) for ago in range(_FIXES_IN_A_STAY - 1, -1, -1))
            for crowd in crowds
        ]

    def _take(self, share: float) -> list[tuple[int, int]]:
        return list(itertools.islice(self._visits, int(share * self._total)))

    def _query(self, customer: int, place: int) -> dict:
        return {
            "customer_id": self._scenario.customers[customer].customer_id,
            "place_id": self._scenario.places[place].place_id,
        }

    def _fix(self, customer: int, place: int, at: datetime) -> dict:
        where = self._scenario.places[place]
        return {
            "customer_id": self._scenario.customers[customer].customer_id,
            "time": at,
            "latitude": where.latitude + (customer % 7 - 3) * 1e-4,
            "longitude": where.longitude + (at.minute % 7 - 3) * 1e-4,
            "accuracy_m": 30,
        }

    def _post(self, route: str, body: object) -> bytes:
        return load.post(f"/api/v1/{route}/", orjson.dumps(body), self._key)


def _in_batches(items: list, size: int = _BATCH) -> Iterable[list]:
    return (items[start : start + size] for start in range(0, len(items), size))


@contextmanager
def server(*command: str) -> Iterator[int]:
    """Runs a Python command with a listening socket as its last argument. Yields the port."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        arguments = [sys.executable, *command, str(listener.fileno())]
        with subprocess.Popen(arguments, cwd=ROOT, pass_fds=[listener.fileno()]) as process:
            try:
                yield listener.getsockname()[1]
            finally:
                process.terminate()


def bare_rate(seconds: float) -> float:
    say("Measuring the bare view")
    requests = [load.post("/", b'{"row": %d}' % (row * 7919)) for row in range(100_000)]
    with server("-m", "benchmarks.bare_view") as port:
        load.send(requests[:500], port=port, seconds=60, **_SINGLES)
        return load.send(requests, port=port, seconds=seconds, **_SINGLES).rate


def measure(feed: Feed, crowd: Feed, seconds: float) -> None:
    bare = bare_rate(seconds)
    say("Measuring the live path")
    with server("manage.py", "web", "--fd") as port:
        run = {"port": port, "seconds": seconds}
        # Has each worker load the catalog.
        load.send(feed.batches(0.02), port=port, seconds=60, **_BATCHES)
        load.send(feed.singles(0.02)[:500], port=port, seconds=60, **_SINGLES)
        singles = load.send(feed.singles(0.2)[:50_000], **run, **_SINGLES)
        steady = load.send(feed.singles(0.06)[:50_000], **run, **_SINGLES, rate=_STEADY_RATE)
        batches = load.send(feed.batches(0.7), **run, **_BATCHES)
        sightings = load.send(crowd.sightings(0.1), **run, **_BATCHES)

    answers = [orjson.loads(body) for body in singles.bodies]
    _compare(f"Single decisions, {_sending(answers)}", singles.rate, bare, target=0.5)
    p50, p99 = (steady.percentile(share) * 1000 for share in (0.5, 0.99))
    what = f"Single decisions at {_STEADY_RATE} a second"
    report(Row(what, f"p50 {p50:.1f} ms", "", f"p99 {p99:.1f} ms", "about 25 ms", met=p99 <= 25))
    answers = [answer for body in batches.bodies for answer in orjson.loads(body)]
    what = f"Decisions in batches of {_BATCH:,}, {_sending(answers)}"
    _compare(what, len(answers) / batches.seconds, bare, target=10)
    answers = [orjson.loads(body) for body in sightings.bodies]
    taken = sum(answer["accepted"] + answer["ignored"] for answer in answers)
    queries = sum(answer["queries"] for answer in answers)
    what = f"Raw sightings in batches of {_BATCH:,}, {queries / taken:.0%} making a query"
    _compare(what, taken / sightings.seconds, bare, target=15)


def _sending(answers: list[dict]) -> str:
    return f"{sum(answer['sent'] for answer in answers) / len(answers):.0%} sending"


def _compare(what: str, rate: float, bare: float, *, target: float) -> None:
    cells = (f"{rate:,.0f} a second", f"{bare:,.0f} a second", f"{rate / bare:.2f}× its rate")
    report(Row(what, *cells, f"{target}×", met=rate >= target * bare))


def main(customers: int, seconds: float) -> None:
    enter_throwaway_home()
    from benchmarks import pages
    from benchmarks.live_home import a_fifth_sending, load_city
    from common import keys

    scenario, visits = load_city(customers)
    key, half = keys.issue(kind="feed", actor="benchmark"), len(visits) // 2
    feed = Feed(scenario, a_fifth_sending(scenario, visits[:half]), key)
    measure(feed, Feed(scenario, visits[half:], key), seconds)
    pages.measure(customers)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--customers", type=int, default=1_000_000)
    parser.add_argument("--seconds", type=float, default=10, help="for each measurement")
    main(**vars(parser.parse_args()))
