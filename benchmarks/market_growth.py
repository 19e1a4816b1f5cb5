"""Time and memory as bids and fences grow tenfold. See `benchmarks.market`."""

import time
import tracemalloc
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from django.db import connection, transaction
from django.utils import timezone

from advertisers.billing import budgets
from advertisers.models import Bid, Campaign
from allocation.builds.rebuild import rebuild_now
from allocation.decisions.deciding import decide
from allocation.tables.catalog_keeper import current_catalog
from benchmarks import live_home
from benchmarks.harness import Row, report, say
from benchmarks.live_home import Visit
from common.models import Carrier
from scenarios.scenario import Scenario

_QUERIES = 1_000
_WIDE_BIDS_EACH = 10
_MOST = 12


class _Cost(NamedTuple):
    seconds: float
    megabytes: float


def measure(scenario: Scenario, visits: list[Visit], *, wide_bids: int, fences: int) -> None:
    """It leaves the fences in place."""
    budgets.apply_terms(Campaign.objects.all(), at=timezone.now())
    rebuild_now(at=timezone.now())  # compiles the kernels
    with transaction.atomic():
        costs, bids = [], wide_bids // 10
        for more, so_far in [(bids, bids), (9 * bids, 10 * bids)]:
            _add_wide_bids(scenario, more, campaigns=so_far // _WIDE_BIDS_EACH)
            costs.append(_cost(scenario, visits))
        transaction.set_rollback(True)
    _report(f"{10 * bids:,} wide bids", f"{bids:,}", *costs)

    costs = []
    for more in (fences // 10, fences - fences // 10):
        live_home.add_store_fences(scenario, more, seed=more)
        live_home.tidy()
        costs.append(_cost(scenario, visits))
    _report(f"{fences:,} store fences", f"{fences // 10:,}", *costs)


def _add_wide_bids(scenario: Scenario, count: int, *, campaigns: int) -> None:
    """On anywhere, on a category, and within some kilometres of the stores, in equal parts."""
    say(f"Adding {count:,} wide bids")
    rng = np.random.default_rng(count)
    bidders = list(Campaign.objects.order_by("-pk")[:campaigns])
    categories = sorted({place.category for place in scenario.places})

    def bid(row: int) -> Bid:
        where = [{}, {"category": rng.choice(categories)}, {"within_m": 1000 * rng.integers(1, 9)}]
        start, cents = 60 * int(rng.integers(12)), int(rng.integers(5, 30))
        return Bid(
            campaign=bidders[row % len(bidders)],
            start_minute=start,
            amount=Decimal(cents) / 100,
            **where[rng.integers(len(where))],
        )

    Bid.objects.bulk_create(map(bid, range(count)), 5_000)
    with connection.cursor() as cursor:
        cursor.execute(f"ANALYZE {Bid._meta.db_table}")


def _cost(scenario: Scenario, visits: list[Visit]) -> _Cost:
    """Of reading the market, building its tables and deciding. Tracing memory is slow, so twice."""
    started = time.perf_counter()
    _work(scenario, visits)
    seconds = time.perf_counter() - started
    tracemalloc.start()
    _work(scenario, visits)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return _Cost(seconds, peak / 1e6)


@transaction.atomic
def _work(scenario: Scenario, visits: list[Visit]) -> None:
    # Every bid is read again after a change to this setting.
    Carrier.objects.update(surcharge_percent=current_catalog().carrier.surcharge_percent + 1)
    rebuild_now(at=timezone.now())
    requests = [live_home.request(scenario, visit) for visit in visits[:_QUERIES]]
    decide(requests, now=timezone.now())
    transaction.set_rollback(True)


def _report(large: str, small: str, before: _Cost, after: _Cost) -> None:
    times, memory = after.seconds / before.seconds, after.megabytes / before.megabytes
    report(
        Row(
            f"Reading the market, a rebuild and {_QUERIES:,} decisions, with {large}",
            f"{after.seconds:.1f} s, {after.megabytes:.0f} MB",
            f"{before.seconds:.1f} s, {before.megabytes:.0f} MB with {small}",
            f"{times:.1f}× the time, {memory:.1f}× the memory",
            f"at most {_MOST}×",
            met=max(times, memory) <= _MOST,
        )
    )
