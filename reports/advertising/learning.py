"""Whether an automatic campaign has had enough results for its figures to be judged."""

from collections.abc import Iterable
from datetime import date

from advertisers.models import Campaign
from common.models import Carrier
from reports.advertising.delivery_status import progress_of_all
from reports.totals import reading

# With this many, a campaign's own results outweigh the market's in its rate of redemption.
_REDEMPTIONS, _ADS = 10, 1_000
_ADS_AT_A_FLAT_PRICE = 100  # where only its price has to settle
_OVER = ("finished", "total_budget_spent")


def still_learning(campaigns: Iterable[Campaign], *, today: date) -> list[Campaign]:
    """Those of these campaigns that are automatic, have few results so far, and may get more."""
    automatic = [
        each
        for each in campaigns
        if each.bidding == Campaign.Bidding.AUTO and each.status == Campaign.Status.ACTIVE
    ]
    if not automatic:
        return []
    ads = _ADS if Carrier.load().policy == "priced" else _ADS_AT_A_FLAT_PRICE
    totals = reading.by_campaign(date.min, date.max, [each.pk for each in automatic])
    settled = {id_ for id_, so_far in totals.items() if so_far.redemptions >= _REDEMPTIONS}
    settled |= {id_ for id_, so_far in totals.items() if so_far.ads >= ads}
    learning = [each for each in automatic if each.pk not in settled]
    progress = progress_of_all(learning, today=today)
    return [each for each in learning if progress[each.pk].state not in _OVER]
