"""Decisions and sightings over HTTP, each beside a bare REST framework view; then the pages.

bin/bench live [--customers 1000000] [--seconds 10] [--quick] [--only-decisions]
"""

import argparse
import itertools
import socket
import statistics
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any

import orjson

from benchmarks import load
from benchmarks.harness import ROOT, Row, enter_throwaway_home, report, say
from scenarios.scenario import Scenario

_BATCH = 1_000
_STEADY_RATE = 200
_CONNECTIONS = 4
_FIXES_IN_A_STAY = 10
_STORE_FENCES = 20_000
_MOST_ROUNDS = 20
_REQUESTS_IN_A_ROUND = 10 * _CONNECTIONS  # at least: a core is idle as each round ends


class Feed:
    """Requests about the city's visits. None repeats a customer, so none is a cheap `same_slot`."""

    def __init__(self, scenario: Scenario, visits: Sequence[tuple[int, int]], key: str) -> None:
        self._scenario, self._key = scenario, key
        self._visits, self._total = iter(visits), len(visits)

    def singles(self, share: float) -> list[bytes]:
        return [self._post("decisions", self._query(*visit)) for visit in self._take(share)]

    def batches(self, share: float) -> list[bytes]:
        queries = [self._query(*visit) for visit in self._take(share)]
        return [self._post("decisions", batch) for batch in in_batches(queries)]

    def sightings(self, share: float) -> list[bytes]:
        """A fix a minute from each customer, who stays for ten. A batch names each one once."""
        visits, now = self._take(share), datetime.now(UTC)
        # A stay that went on into a new slot would make a second query.
        if (into_slot := now.minute % self._scenario.slot_minutes) < _FIXES_IN_A_STAY // 2:
            now -= timedelta(minutes=into_slot + 1)
        return [
            self._post("sightings", [self._fix(*visit, at) for visit in crowd])
            for crowds in in_batches(list(in_batches(visits)), size=4 * _CONNECTIONS)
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


def in_batches(items: list, size: int = _BATCH) -> Iterable[list]:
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


class Race:
    """The product and the bare view take turns, since a machine's speed drifts."""

    def __init__(self, port: int, bare_port: int, seconds: float) -> None:
        self._port, self._bare_port, self._seconds = port, bare_port, seconds
        self._rows = itertools.count()
        self._bare(1)

    def run(self, requests: list[bytes]) -> tuple[list[Any], float, float]:
        """The answers, the seconds that they took, and the bare view's rate meanwhile."""
        rounds = min(max(len(requests) // _REQUESTS_IN_A_ROUND, 1), _MOST_ROUNDS)
        bodies, seconds, bare, turn = [], 0.0, [], self._seconds / rounds
        for _ in range(rounds):
            bare.append(self._bare(turn / 2))
            some = requests[len(bodies) :][: -(-len(requests) // rounds)]
            run = load.send(some, port=self._port, seconds=turn, connections=_CONNECTIONS)
            bodies += run.bodies
            seconds += run.seconds
        return [orjson.loads(body) for body in bodies], seconds, statistics.fmean(bare)

    def _bare(self, seconds: float) -> float:
        requests = (load.post("/", b'{"row": %d}' % (row * 7919)) for row in self._rows)
        return load.send(
            requests, port=self._bare_port, seconds=seconds, connections=_CONNECTIONS
        ).rate


def measure_decisions(feed: Feed, race: Race, port: int, seconds: float) -> None:
    say("Measuring decisions")
    # Has each thread connect and prepare its statements, and fills each process's caches.
    load.send(feed.batches(0.1), port=port, seconds=60, connections=_CONNECTIONS)
    batches, took, bare = race.run(feed.batches(0.62))
    answers = [answer for batch in batches for answer in batch]
    what = f"Decisions in batches of {_BATCH:,}, {_sending(answers)}"
    _compare(what, len(answers) / took, bare, target=15)

    load.send(feed.singles(0.02)[:500], port=port, seconds=60, connections=_CONNECTIONS)
    answers, took, bare = race.run(feed.singles(0.2)[:50_000])
    _compare(f"Single decisions, {_sending(answers)}", len(answers) / took, bare, target=0.9)

    requests = feed.singles(0.06)[:50_000]
    steady = load.send(
        requests, port=port, seconds=seconds, connections=_CONNECTIONS, rate=_STEADY_RATE
    )
    p50, p99 = (steady.percentile(share) * 1000 for share in (0.5, 0.99))
    what = f"Single decisions at {_STEADY_RATE} a second"
    report(Row(what, f"p50 {p50:.1f} ms", "", f"p99 {p99:.1f} ms", "about 25 ms", met=p99 <= 25))


def measure_sightings(requests: list[bytes], race: Race, among: str, kind: str = "Raw") -> None:
    say("Measuring sightings")
    answers, took, bare = race.run(requests)
    taken = sum(answer["accepted"] + answer["ignored"] for answer in answers)
    queries = sum(answer["queries"] for answer in answers)
    what = f"{kind} sightings in batches of {_BATCH:,}{among}, {queries / taken:.0%} making a query"
    _compare(what, taken / took, bare, target=40)


def _sending(answers: list[dict]) -> str:
    return f"{sum(answer['sent'] for answer in answers) / len(answers):.0%} sending"


def _compare(what: str, rate: float, bare: float, *, target: float) -> None:
    cells = (f"{rate:,.0f} a second", f"{bare:,.0f} a second", f"{rate / bare:.2f}× its rate")
    report(Row(what, *cells, f"{target}×", met=rate >= target * bare))


def main(customers: int, seconds: float, quick: bool, only_decisions: bool) -> None:
    fences = _STORE_FENCES
    if quick:
        customers, seconds, fences = 12_000, 1, 2_000
    enter_throwaway_home()
    from benchmarks import live_home, pages
    from common import keys

    scenario, visits = live_home.load_city(customers)
    live_home.leave_two_ads_each()
    live_home.build_tables()
    key, half = keys.issue(kind="feed", actor="benchmark"), len(visits) // 2
    feed = Feed(scenario, live_home.a_fifth_sending(scenario, visits[:half]), key)
    crowd = Feed(scenario, visits[half:], key)
    with server("-m", "benchmarks.bare_view") as bare_port:
        with server("manage.py", "web", "--fd") as port:
            race = Race(port, bare_port, seconds)
            measure_decisions(feed, race, port, seconds)
            if only_decisions:
                return
            measure_sightings(crowd.sightings(0.2), race, "")
        live_home.add_store_fences(scenario, fences)
        live_home.tidy()
        with server("manage.py", "web", "--fd") as port:
            load.send(crowd.sightings(0.01), port=port, seconds=60, connections=_CONNECTIONS)
            among = f" among {fences:,} store fences"
            measure_sightings(crowd.sightings(0.2), Race(port, bare_port, seconds), among)
    pages.measure(customers, quick=quick)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--customers", type=int, default=1_000_000)
    parser.add_argument("--seconds", type=float, default=15, help="for each measurement")
    parser.add_argument("--quick", action="store_true", help="at a small size")
    parser.add_argument("--only-decisions", action="store_true", help="no sightings or pages")
    main(**vars(parser.parse_args()))
