"""Why is this campaign not delivering, or not more?"""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

from django.utils import timezone

from advertisers.models import Campaign, Store
from allocation.engine.reasons import OUTCOMES
from common.models import Carrier
from reports.advertising import coverage
from reports.advertising.bid_obstacles import Finding
from reports.advertising.delivery_status import progress_of
from reports.advertising.disclosure import LEAST_GROUP
from reports.totals import reading

DAYS = 7
_LEAST_VISITS = 20  # below this, shares would let single visits be counted


class Delivery(NamedTuple):
    obstacles: list[Finding]  # while there is one, nothing is sent
    warnings: list[Finding]
    outcomes: list[Finding]  # of the last week's matching visits, the commonest first

    @property
    def unseen(self) -> bool:
        """Whether nobody has matched, and a place that the feed misses may be why."""
        return not self.outcomes and any(each.code == "too_small" for each in self.warnings)


def diagnose(campaign: Campaign, *, today: date) -> Delivery:
    obstacles = progress_of(campaign, today=today).obstacles
    warnings = list(_standing_warnings(campaign))
    outcomes = _outcomes(campaign, today)
    if too_small := coverage.too_small_for(campaign, at=timezone.now()):
        warnings.append(Finding("too_small", "Too small for the network to see", too_small))
    elif not obstacles and not outcomes:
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
            OUTCOMES[code].label,
            OUTCOMES[code].advice,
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
