"""The soak's market, and all that happens to it at once. Django must be set up first."""

import http.client
import itertools
import random
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import cache
from typing import NamedTuple

import orjson
from django.db import connection
from django.db.models import F
from django.db.models.functions import Mod
from django.utils import timezone

from advertisers import bids, campaigns, stores
from advertisers.models import Campaign
from allocation.builds.rebuild import queue_build
from allocation.decisions.models import Ad
from allocation.tables.models import OPEN, TableBuild
from benchmarks import live_home, load
from benchmarks.harness import say
from benchmarks.live_home import Visit
from common import keys
from messaging.models import Message
from scenarios.scenario import Scenario

BATCH = 500
QUALIFYING = 25  # of a batch, whose stay it makes long enough
_EARLIER = timedelta(minutes=6)  # when those were first seen
_REDEEMED_SHARE = 0.1
_SECONDS_BETWEEN_EDITS = 2
_SECONDS_TO_FINISH = 180  # for the outbox and the rebuild, once the sightings end
_TIME = "the time at which it is sent...."  # as long as what replaces it
_ACTOR = "benchmark"


class Fed(NamedTuple):
    rate: float
    sighted_at: dict[str, float]  # by phone: when the qualifying sighting was due to be sent
    queries: int


class Result(NamedTuple):
    fed: Fed
    ad_phones: set[str]
    charged_phones: set[str]
    redemptions: int
    edits: int
    rebuild_seconds: float | None


def load_market(
    customers: int, *, campaigns: int, fences: int, with_imsis: bool = False
) -> tuple[Scenario, list[Visit]]:
    """Every campaign has a fee and a frequency cap, and a tenth of them each other limit."""
    scenario, visits = live_home.load_city(
        customers, campaigns=campaigns, simulated=False, with_imsis=with_imsis
    )
    live_home.add_store_fences(scenario, fences)
    Campaign.objects.update(frequency_cap=3, frequency_days=7)
    tenths = Campaign.objects.annotate(tenth=Mod("pk", 10))
    tenths.filter(tenth=0).update(total_budget=F("monthly_budget") * 2)
    tenths.filter(tenth=1).update(daily_limit=F("monthly_budget") / 10)
    tenths.filter(tenth=2).update(pacing=Campaign.Pacing.EVEN)
    tenths.filter(tenth=3).update(rest_days=14)
    tenths.filter(tenth=4).update(holdout_percent=10)
    live_home.build_tables()
    live_home.tidy()
    return scenario, visits


def post_fixes(
    scenario: Scenario, visits: list[Visit], *, port: int, seconds: int, rate: int
) -> Callable[[], Fed]:
    """Begin the stays, and return the feed for `soak`, which completes them over HTTP."""
    key, batches = keys.issue(kind="feed", actor=_ACTOR), seconds * rate // BATCH
    staying, moving = visits[: batches * QUALIFYING], visits[batches * QUALIFYING :]
    groups = [staying[start : start + QUALIFYING] for start in range(0, len(staying), QUALIFYING)]

    def post(stays: list[Visit]) -> bytes:
        fixes = [_fix(scenario, *visit) for visit in stays]
        return load.post("/api/v1/sightings/", orjson.dumps(fixes), key)

    # The others are somewhere else each time that they are seen.
    rng, places = random.Random(0), len(scenario.places)
    passing = ((customer, rng.randrange(places)) for customer, _ in itertools.cycle(moving))
    requests = [post([*g, *itertools.islice(passing, BATCH - len(g))]) for g in groups]
    first = (post(staying[start : start + BATCH]) for start in range(0, len(staying), BATCH))
    load.send(_stamped(first, ago=_EARLIER), port=port, connections=4, seconds=60)

    def feed() -> Fed:
        pace = {"seconds": 10 * seconds, "rate": rate / BATCH}
        fed = load.send(_stamped(iter(requests)), port=port, connections=8, **pace)
        say(f"Batches took {fed.percentile(0.5):.3f} s, p99 {fed.percentile(0.99):.3f} s")
        sighted_at = {
            scenario.customers[customer].phone: fed.started + position * BATCH / rate
            for position, group in enumerate(groups)
            for customer, _ in group
        }
        queries = sum(orjson.loads(body)["queries"] for body in fed.bodies)
        return Fed(fed.rate * BATCH, sighted_at, queries)

    return feed


def soak(feed: Callable[[], Fed], *, port: int) -> Result:
    """Run the feed, while tills redeem, advertisers edit and the workers rebuild the tables."""
    time.sleep(3)  # the sender reads waiting replies before its first text
    over = threading.Event()
    with ThreadPoolExecutor(2) as pool:
        redeeming = pool.submit(_until, over, _redeemer(port), 0.5)
        editing = pool.submit(_until, over, _editor(), _SECONDS_BETWEEN_EDITS)
        build = queue_build(at=timezone.now(), cause=TableBuild.Cause.REQUEST)
        try:
            fed = feed()
        finally:
            over.set()
    _wait_until_done(build)

    phones = Ad.objects.values_list("customer__phone", flat=True)
    took = build.duration if build.status not in (*OPEN, TableBuild.Status.FAILED) else None
    return Result(
        fed=fed,
        ad_phones=set(phones),
        charged_phones=set(phones.filter(refunded_at=None)),
        redemptions=redeeming.result(),
        edits=editing.result(),
        rebuild_seconds=took and took.total_seconds(),
    )


def _fix(scenario: Scenario, customer: int, place: int) -> dict[str, object]:
    where = scenario.places[place]
    return {
        "customer_id": scenario.customers[customer].customer_id,
        "time": _TIME,
        "latitude": where.latitude + (customer % 7 - 3) * 1e-4,
        "longitude": where.longitude + (customer % 5 - 2) * 1e-4,
        "accuracy_m": 30,
    }


def _stamped(requests: Iterator[bytes], ago: timedelta = timedelta()) -> Iterator[bytes]:
    for request in requests:
        now = (datetime.now(UTC) - ago).isoformat(timespec="microseconds")
        yield request.replace(_TIME.encode(), now.encode())


def _until(over: threading.Event, act: Callable[[], int], pause: float) -> int:
    done = 0
    with closing(connection):
        while not over.wait(pause):
            done += act()
    return done


def _redeemer(port: int) -> Callable[[], int]:
    """Stores' tills redeem some of the ads that have been sent, over HTTP."""
    rng, last = random.Random(0), 0
    key_of = cache(lambda store: keys.issue(kind="store", owner_id=store, actor=_ACTOR))

    def redeem_some() -> int:
        nonlocal last
        sent = Ad.objects.filter(pk__gt=last, message__sent_at__isnull=False).order_by("pk")
        redeemed = 0
        with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as till:
            for id_, number, store in sent.values_list("pk", "number", "store"):
                last = id_
                if rng.random() < _REDEEMED_SHARE:
                    body = orjson.dumps({"ad_number": number, "amount": "12.50"})
                    headers = {"Authorization": f"Bearer {key_of(store)}"}
                    till.request("POST", "/api/v1/redemptions/", body, headers)
                    answer = till.getresponse()
                    text = answer.read()
                    if answer.status != 201:
                        raise SystemExit(f"A till was answered {answer.status} {text!r}")
                    redeemed += 1
        return redeemed

    return redeem_some


def edits_of(campaign: Campaign) -> list[Callable[[], object]]:
    """What an advertiser does to a campaign, through the calls that the console makes."""

    def change_budget() -> None:
        terms = {"monthly_budget": campaign.monthly_budget + 5}
        campaigns.change(campaign, terms, actor=_ACTOR, at=timezone.now())

    return [
        change_budget,
        lambda: bids.scale(campaign, Decimal("1.1"), actor=_ACTOR),
        lambda: campaigns.pause(campaign, actor=_ACTOR),
        lambda: campaigns.launch(campaign, actor=_ACTOR),
    ]


def add_store(campaign: Campaign) -> None:
    beside = campaign.advertiser.stores.earliest("pk")
    terms = {"name": "New", "latitude": beside.latitude, "longitude": beside.longitude}
    stores.add(campaign.advertiser, {**terms, "radius_m": 100}, actor=_ACTOR)


def _editor() -> Callable[[], int]:
    def each() -> Iterator[int]:
        for campaign in Campaign.objects.order_by("?"):
            for edit in edits_of(campaign):
                edit()
                yield 1
            add_store(campaign)
            yield 1

    return each().__next__


def _wait_until_done(build: TableBuild) -> None:
    deadline = time.monotonic() + _SECONDS_TO_FINISH
    unsent = Message.objects.filter(status__in=[Message.Status.QUEUED, Message.Status.SENDING])
    dropped = Ad.objects.filter(refunded_at=None, message__status=Message.Status.CANCELLED)
    while time.monotonic() < deadline:
        build.refresh_from_db(fields=["status"])
        if build.status not in OPEN and not unsent.exists() and not dropped.exists():
            break
        time.sleep(0.5)
    build.refresh_from_db()
