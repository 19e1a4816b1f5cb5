"""Why is this campaign not delivering, or not more?"""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

from advertisers.delivery_status import progress_of
from advertisers.models import Campaign, Store
from common.models import Carrier
from reports.advertising.disclosure import LEAST_GROUP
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
        "Another campaign's ad was worth more, and was sent. A higher bid wins more of these.",
    ),
    AuctionOutcome.PACED: (
        "Paced",
        "Your budget was being spread over the month. A larger one wins more of these.",
    ),
    AuctionOutcome.BID_TOO_LOW: (
        "Bid too low",
        "The customer's few ads were being kept for higher bids. Raise yours to win these.",
    ),
    AuctionOutcome.BUDGET_SPENT: ("Budget spent", "A budget or your daily limit had run out."),
    AuctionOutcome.CAPPED: (
        "Customers at their caps",
        "They had had all the ads that their plans allow. More places reach other people.",
    ),
    AuctionOutcome.QUIET_HOURS: ("Outside sending hours", "No ads are sent at that time of day."),
    AuctionOutcome.NOT_PLANNED: (
        "Not planned",
        "The operator shares visits out by a plan, which gave you others. Higher bids get more.",
    ),
    AuctionOutcome.EVEN_PACING: (
        "Even pacing",
        "It had spent its even share so far. A larger budget or fast pacing wins more of these.",
    ),
    AuctionOutcome.CREDIT_LIMIT: ("Credit limit", "Your account had reached its credit limit."),
    AuctionOutcome.BELOW_FLOOR: ("Under the floor", "The operator's least bid there is higher."),
    AuctionOutcome.EXCLUDED: ("Excluded", "You exclude that place, or the customer's segment."),
    AuctionOutcome.MUTED: ("Muted", "The customer has muted your business or its category."),
    AuctionOutcome.FREQUENCY_CAP: ("Frequency cap", "They had had as many ads as you allow."),
    AuctionOutcome.RESTING: ("Resting", "They had lately redeemed one of this campaign's ads."),
    AuctionOutcome.STORES_CLOSED: ("Stores closed", "No store that the bid reaches was open."),
    AuctionOutcome.HELD_OUT: ("Held out", "You won, and sent nothing, to measure lift."),
}


def diagnose(campaign: Campaign, *, today: date) -> Delivery:
    obstacles = [Finding(*obstacle) for obstacle in progress_of(campaign, today=today).obstacles]
    warnings = list(_standing_warnings(campaign))
    outcomes = _outcomes(campaign, today)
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
    # Coarse enough that one visit more or less seldom shows.
    steps = 100 if total >= 100 * LEAST_GROUP else 20
    return [
        Finding(
            code,
            *_OUTCOMES[code],
            round(steps * count / total) / steps if total >= _LEAST_VISITS else None,
        )
        for code, count in counts.most_common()
    ]


def _standing_warnings(campaign: Campaign) -> Iterator[Finding]:
    stores = Store.objects.filter(advertiser=campaign.advertiser_id, active=True)
    standings = set(stores.values_list("standing", flat=True).distinct())
    if Store.Standing.SURCHARGED in standings:
        advice = (
            f"Ads for one of your stores cost {Carrier.load().surcharge_percent}% more, "
            "so the budget buys fewer. The store's page says why."
        )
        yield Finding("surcharged", "Low reputation", advice)
    if Store.Standing.SUSPENDED in standings and len(standings) > 1:
        advice = "One of your stores is suspended, so no ad names it. Its page says why."
        yield Finding("store_suspended", "Low reputation", advice)
