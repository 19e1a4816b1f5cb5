"""`adcell consume` on a backlog that is mostly strangers', beside a consumer that only parses it.

Django must be set up first.
"""

import os
import random
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from benchmarks import live
from benchmarks.cell_feeds import events_taken, wait_until_taken
from benchmarks.cell_network import EVENTS_IN_A_STAY, Phones
from benchmarks.harness import ROOT, Row, report, say
from benchmarks.live_home import Visit
from tests.kafka_cluster import BYTES_KEPT, Cluster

_STRANGERS_FOR_A_CUSTOMER = 19
_ROUNDS = 4  # after one to warm up
_MOST_CUSTOMERS_IN_A_ROUND = 4_000
# The rest keep moving. That makes a query in 30 events, about as a month of check-ins by cell does.
_STAYING_SHARE = 1 / 3
_BYTES_IN_A_RECORD = 130  # at most
_TARGET = 0.3
# A consumer is stopped while the records are produced, and must not be given up for dead.
_PATIENT = "session.timeout.ms=250000 socket.timeout.ms=250000"


def measure(phones: Phones, visits: list[Visit], *, customers: int) -> None:
    say("Measuring the stream")
    crowd = min(len(visits) // (_ROUNDS + 1), _MOST_CUSTOMERS_IN_A_ROUND)
    records = crowd * EVENTS_IN_A_STAY * (1 + _STRANGERS_FOR_A_CUSTOMER)
    partitions = max(-(-records * _BYTES_IN_A_RECORD // BYTES_KEPT), 4)
    ours, bare = [], []
    with (
        Cluster(partitions=partitions, linger_ms=1_000) as kafka,
        _consumer(kafka, "adcell", "manage.py", "consume") as product,
        _consumer(kafka, "bare", "-m", "benchmarks.bare_consumer", str(records)) as baseline,
    ):
        for theirs in list(live.in_batches(visits, crowd))[: _ROUNDS + 1]:
            expected = events_taken() + records
            _produce(kafka, phones, theirs, customers)
            bare.append(_run(baseline, lambda: baseline.stdout.readline() or sys.exit("It ended.")))
            ours.append(_run(product, lambda expected=expected: wait_until_taken(expected)))

    rate, bare_rate = (_ROUNDS * records / sum(each[1:]) for each in (ours, bare))
    report(
        Row(
            "A stream in which 19 of 20 records are strangers'",
            f"{rate:,.0f} a second",
            f"{bare_rate:,.0f} a second",
            f"{rate / bare_rate:.2f}× its rate",
            f"{_TARGET}×",
            met=rate >= _TARGET * bare_rate,
        )
    )


def _produce(kafka: Cluster, phones: Phones, visits: list[Visit], customers: int) -> None:
    """Everyone is named by IMSI, which is the dearest way, since each must be digested."""
    rng, places = random.Random(visits[0][0]), len(phones.scenario.places)
    staying = dict(visits[: int(_STAYING_SHARE * len(visits))])
    strangers = range(customers, customers * (1 + _STRANGERS_FOR_A_CUSTOMER))
    everyone = [customer for customer, _ in visits]
    everyone += rng.sample(strangers, len(visits) * _STRANGERS_FOR_A_CUSTOMER)
    rng.shuffle(everyone)
    for at in phones.minutes_of_a_stay():
        for who in everyone:
            event = phones.event((who, staying.get(who, rng.randrange(places))), at)
            kafka.produce(event, key=event["imsi"])
    kafka.flush()


@contextmanager
def _consumer(kafka: Cluster, group: str, *command: str) -> Iterator[subprocess.Popen]:
    """A process that is stopped but for its turns."""
    env = {"URL": kafka.url, "GROUP": group, "OPTIONS": _PATIENT}
    env = {**os.environ, **{f"ADCELL_KAFKA_{name}": value for name, value in env.items()}}
    arguments = [sys.executable, *command]
    with subprocess.Popen(arguments, cwd=ROOT, env=env, stdout=subprocess.PIPE) as process:
        process.send_signal(signal.SIGSTOP)
        try:
            yield process
        finally:
            process.terminate()
            process.send_signal(signal.SIGCONT)


def _run(process: subprocess.Popen, until_done: Callable[[], object]) -> float:
    started = time.perf_counter()
    process.send_signal(signal.SIGCONT)
    until_done()
    took = time.perf_counter() - started
    time.sleep(0.5)  # for its last fetch to be answered
    process.send_signal(signal.SIGSTOP)
    return took
