"""Cell sightings over HTTP, and through Kafka in the soak. Django must be set up first."""

import itertools
import random
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

import orjson
from django.db.models import F, Sum

from advertisers.models import Campaign
from benchmarks import live, live_home, load, sms_centre, soak, soak_traffic
from benchmarks.cell_network import Phones
from benchmarks.harness import CAMPAIGNS, say
from benchmarks.live_home import Visit
from benchmarks.soak_traffic import BATCH, QUALIFYING, Fed
from common import keys
from customers.models import FeedCount
from customers.models import Visit as StoredVisit
from tests.kafka_cluster import Cluster

_SOAK_RATE = 5_000  # sightings a second
_MINUTES_AGO_OF_EARLIER_EVENTS = (8, 7, 6)  # too short a stay for a query, until one more comes
_CROWDS_AT_ONCE = 16  # so that batches in flight together never name the same customer
_STAYS_A_SECOND = 4_000  # about what the server takes in batches, with a quarter to warm it up
_SECONDS_TO_CATCH_UP = 300
_TIME = "the time at which it is sent...."


def match_the_live_benchmark() -> None:
    """Leave as many campaigns and ads as `bin/bench live` has, so that the rates compare."""
    live_home.leave_two_ads_each()
    usual = Campaign.objects.order_by("pk")[:CAMPAIGNS]
    Campaign.objects.exclude(pk__in=usual).update(status=Campaign.Status.PAUSED)
    live_home.tidy()


def events_taken() -> int:
    """Of customers and strangers. An unknown cell or a bad record is the benchmark's own fault."""
    events = F("accepted") + F("ignored") + F("strangers")
    return FeedCount.objects.aggregate(events=Sum(events, default=0))["events"]


def wait_until_taken(events: int) -> None:
    deadline = time.monotonic() + _SECONDS_TO_CATCH_UP
    while events_taken() < events:
        if time.monotonic() > deadline:
            raise SystemExit("The consumer did not take every sighting.")
        time.sleep(0.05)


def measure_batches(phones: Phones, visits: list[Visit], *, seconds: float, size: str) -> None:
    key = keys.issue(kind="feed", actor="benchmark")

    def requests(staying: list[Visit]) -> list[bytes]:
        minutes = list(phones.minutes_of_a_stay())
        return [
            load.post("/api/v1/sightings/", orjson.dumps([phones.event(v, at) for v in crowd]), key)
            for crowds in live.in_batches(list(live.in_batches(staying)), _CROWDS_AT_ONCE)
            for at in minutes
            for crowd in crowds
        ]

    visits = visits[: int(seconds * _STAYS_A_SECOND)]
    warm_up = len(visits) // 4
    with (
        live.server("-m", "benchmarks.bare_view") as bare_port,
        live.server("manage.py", "web", "--fd") as port,
    ):
        load.send(requests(visits[:warm_up]), port=port, seconds=60, connections=4)
        # With time to spare: a stay that is cut short makes no query, which would flatter the rate.
        race = live.Race(port, bare_port, 3 * seconds)
        live.measure_sightings(requests(visits[warm_up:]), race, f" among {size}", "Cell")


def measure_soak(phones: Phones, visits: list[Visit], *, seconds: int, size: str) -> None:
    with Cluster(partitions=12) as kafka, sms_centre.running(delay_ms=20) as centre:
        with soak.serving({**centre.env(), "ADCELL_KAFKA_URL": kafka.url}) as port:
            say("Soaking")
            result = soak_traffic.soak(_produce_cells(phones, visits, kafka, seconds), port=port)
        soak.report_soak(result, centre.segments(), size)


def _produce_cells(
    phones: Phones, visits: list[Visit], kafka: Cluster, seconds: int
) -> Callable[[], Fed]:
    """Begin the stays, and return the feed that completes them, in the soak's own proportions."""
    batches = seconds * _SOAK_RATE // BATCH
    staying, moving = visits[: batches * QUALIFYING], visits[batches * QUALIFYING :]
    # The others are somewhere else each time that they are seen.
    rng, places = random.Random(0), len(phones.scenario.places)
    passing = ((customer, rng.randrange(places)) for customer, _ in itertools.cycle(moving))

    def encoded(some: list[Visit]) -> list[tuple[str, bytes]]:
        events = ({**phones.event(visit, None), "time": _TIME} for visit in some)
        return [(str(event["imsi"]), orjson.dumps(event)) for event in events]

    def produce(records: list[tuple[str, bytes]], at: datetime) -> None:
        stamp = at.isoformat().encode()
        for key, value in records:
            kafka.produce(value.replace(_TIME.encode(), stamp), key=key)
        kafka.producer.poll(0)

    rounds = [
        encoded([*group, *itertools.islice(passing, BATCH - len(group))])
        for group in live.in_batches(staying, QUALIFYING)
    ]
    expected = events_taken()
    for minutes in _MINUTES_AGO_OF_EARLIER_EVENTS:
        produce(encoded(staying), datetime.now(UTC) - timedelta(minutes=minutes))
        expected += len(staying)
    wait_until_taken(expected)

    def feed() -> Fed:
        started = datetime.now(UTC)
        for number, records in enumerate(rounds):
            due = started + timedelta(seconds=number * BATCH / _SOAK_RATE)
            time.sleep(max(due.timestamp() - time.time(), 0))
            produce(records, due)
        wait_until_taken(expected + len(rounds) * BATCH)
        took = time.time() - started.timestamp()
        # A visit has the time of the sighting that made it, which is when that was due.
        made = StoredVisit.objects.filter(at__gte=started).order_by("-at")
        sighted_at = {
            phone: at.timestamp() for phone, at in made.values_list("customer__phone", "at")
        }
        return Fed(len(rounds) * BATCH / took, sighted_at, made.count())

    return feed
