"""Single decisions over HTTP just after each edit, beside the usual. See `benchmarks.market`."""

import statistics
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from django.utils import timezone

from advertisers.models import Bid, Campaign
from benchmarks import live, load
from benchmarks.harness import Row, report, say
from benchmarks.live_home import Visit
from benchmarks.soak_traffic import add_store, edits_of
from common import keys
from places.models import Place
from scenarios.scenario import Scenario

_WIDE_BIDS = 100
_AFTER_EACH = 20  # decisions: enough for every web process to meet the edit
_MOST = 10


def measure(scenario: Scenario, visits: list[Visit], *, campaigns: int) -> None:
    """Edits that many campaigns, which are given wide bids first."""
    say("Measuring decisions after edits")
    edited = list(Campaign.objects.order_by("-pk")[:campaigns])
    Bid.objects.bulk_create(
        Bid(campaign=edited[row % len(edited)], within_m=5_000 + 100 * row, amount="0.05")
        for row in range(_WIDE_BIDS)
    )
    size = f"{Campaign.objects.count():,} campaigns, {Bid.objects.count():,} bids"
    size += f" and {Place.objects.count():,} fences"
    key = keys.issue(kind="feed", actor="benchmark")
    requests = iter(live.Feed(scenario, visits, key).singles(1))

    with live.server("manage.py", "web", "--fd") as port:
        after = partial(_latencies_after, requests, port)
        after([timezone.now] * 2 * campaigns)  # has each thread connect, and prepare its statements
        usual = after([timezone.now] * 4 * campaigns)
        terms = after(edit for campaign in edited for edit in edits_of(campaign))
        stores = after(partial(add_store, campaign) for campaign in edited)

    median = statistics.median(usual)
    for what, latencies in [("a campaign's edit", terms), ("a new store fence", stores)]:
        report(
            Row(
                f"The slowest decision after {what}, with {size}",
                f"{max(latencies) * 1000:.0f} ms",
                f"{median * 1000:.1f} ms usually; {max(usual) * 1000:.0f} ms at worst with no edit",
                f"{max(latencies) / median:.1f}× the usual",
                f"{_MOST}×",
                met=max(latencies) <= _MOST * median,
            )
        )


def _latencies_after(
    requests: Iterator[bytes], port: int, edits: Iterable[Callable[[], object]]
) -> list[float]:
    latencies = []
    for edit in edits:
        edit()
        some = [next(requests) for _ in range(_AFTER_EACH)]
        latencies += load.send(some, port=port, connections=4, seconds=60, rate=100).latencies
    return latencies
