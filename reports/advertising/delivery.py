"""Why is this campaign not delivering, or not more?"""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

from advertisers.delivery_status import progress_of
from advertisers.models import Bid, Campaign, Store
from allocation.tables.catalog import Catalog, current_catalog
from common import display
from reports.totals import reading
from reports.totals.models import AuctionOutcome

DAYS = 7
_LEAST_VISITS = 20  # below this, shares would let single visits be counted


class Finding(NamedTuple):
    code: str
    label: str
    advice: str
    share: float | None = None  # of the visits that the bids matched


class Delivery(NamedTuple):
    obstacles: list[Finding]  # while there is one, nothing is sent
    warnings: list[Finding]
    outcomes: list[Finding]  # of the last week's matching visits, the commonest first


_OUTCOMES: dict[str, tuple[str, str]] = {
    AuctionOutcome.WON: ("Won", "Your ad was sent."),
    AuctionOutcome.OUTBID: (
        "Outbid",
        "Another advertiser offered more. A higher bid wins more of these.",
    ),
    AuctionOutcome.PACED: (
        "Paced",
        "Your budget was being spread over the month. A larger one wins more of these.",
    ),
    AuctionOutcome.BID_TOO_LOW: (
        "Bid too low",
        "The customer's few ads were being kept for higher bids. Raise yours to win these.",
    ),
    AuctionOutcome.BUDGET_SPENT: ("Budget spent", "Your budget or daily limit had run out."),
    AuctionOutcome.CAPPED: (
        "Customers at their caps",
        "They had had all the ads that their plans allow. More places reach other people.",
    ),
    AuctionOutcome.QUIET_HOURS: ("Outside sending hours", "No ads are sent at that time of day."),
}


def diagnose(campaign: Campaign, *, today: date) -> Delivery:
    progress, catalog = progress_of(campaign, today=today), current_catalog()
    obstacles = [Finding(*obstacle) for obstacle in progress.obstacles]
    warnings = list(_standing_warnings(campaign, catalog))
    outcomes = _outcomes(campaign, today)
    if not obstacles:
        obstacles = list(_faults_of_bids(campaign, catalog))
    if not obstacles and not outcomes:
        advice = (
            f"Nobody who matches your bids has been seen in the last {DAYS} days, or since "
            "launch. If that lasts, bid on more places, segments or hours."
        )
        warnings.append(Finding("no_visits", "No matching visits yet", advice))
    return Delivery(obstacles, warnings, outcomes)


def _outcomes(campaign: Campaign, today: date) -> list[Finding]:
    first = today - timedelta(days=DAYS - 1)
    counts = reading.outcomes(first, today, [campaign.pk]).get(campaign.pk)
    if not counts:
        return []
    total = counts.total()
    return [
        Finding(code, *_OUTCOMES[code], round(count / total, 2) if total >= _LEAST_VISITS else None)
        for code, count in counts.most_common()
    ]


def _faults_of_bids(campaign: Campaign, catalog: Catalog) -> Iterator[Finding]:
    bids = list(campaign.bids.filter(amount__gt=0))
    if not any(next(catalog.rules_of(bid, campaign), None) for bid in bids):
        advice = "No place meets your bids' conditions. Widen the distance or pick other places."
        yield Finding("no_places", "Bids cover no place", advice)
    if not any(_overlaps(bid, *catalog.hours) for bid in bids):
        hours = " and ".join(map(display.clock, catalog.hours))
        advice = f"Ads are only sent between {hours}. Move your bids into those hours."
        yield Finding("no_hours", "Bids are outside sending hours", advice)


def _overlaps(bid: Bid, start: int, end: int) -> bool:
    if bid.start_minute < bid.end_minute:
        return bid.start_minute < end and start < bid.end_minute
    return bid.start_minute < end or start < bid.end_minute


def _standing_warnings(campaign: Campaign, catalog: Catalog) -> Iterator[Finding]:
    stores = Store.objects.filter(advertiser=campaign.advertiser_id, active=True)
    standings = set(stores.values_list("standing", flat=True).distinct())
    if Store.Standing.SURCHARGED in standings:
        advice = (
            f"Ads for one of your stores cost {catalog.carrier.surcharge_percent}% more, "
            "so the budget buys fewer. The store's page says why."
        )
        yield Finding("surcharged", "Low reputation", advice)
    if Store.Standing.SUSPENDED in standings and len(standings) > 1:
        advice = "One of your stores is suspended, so no ad names it. Its page says why."
        yield Finding("store_suspended", "Low reputation", advice)
