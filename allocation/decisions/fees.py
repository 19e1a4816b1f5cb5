"""What a redemption costs the advertiser, and what a campaign's ads may still cost.

A total budget cuts a fee to what it has left. For each ad, that is the highest total that its
campaign has had since the ad was sent, so no edit lowers the fee of an ad that is out.
A correction pays what the ad's first redemption paid, whatever is left.
"""

from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Count, Max, Q

from advertisers.billing import budget_totals
from advertisers.models import Campaign
from allocation.decisions import fee_tallies
from allocation.decisions.models import Ad
from allocation.engine import fees
from common import months
from common.models import Carrier
from common.money import from_micros, to_micros


class FeesToCome(NamedTuple):
    """What the ads that a campaign has sent may still cost."""

    most: Decimal
    past_total: Decimal  # how far that would take it past today's total budget


def fee_due(ad: Ad, *, day: date) -> Decimal:
    """The fee for redeeming a locked ad on the operator's `day`.

    Its campaign's total stays locked, so post the fee in this transaction.
    """
    if not ad.success_fee:
        return ad.success_fee
    campaign = ad.campaign
    first_paid = ad.redemptions.order_by("pk").values_list("fee", flat=True).first()
    if first_paid is not None:
        return first_paid
    if campaign.total_budget is None:
        return ad.success_fee
    budget_totals.lock([campaign.advertiser_id])
    spent = budget_totals.read([campaign.pk]).campaigns[campaign.pk]
    spent += fee_tallies.read_locked([campaign.pk], day)[campaign.pk].held
    total = _highest_total(campaign, since=ad)
    return from_micros(fees.fee_due(to_micros(ad.success_fee), total, spent))


def to_come(campaign: Campaign, *, at: datetime) -> FeesToCome:
    """The most that a campaign's ads would still cost, if all that can be redeemed were."""
    day = months.day_of(at, Carrier.load().zone)
    tally = fee_tallies.count(campaign.pk, day=day, at=at)
    most, past_total = tally.out_fees + tally.held, 0
    if most and campaign.total_budget is not None:
        recent = campaign.ads.filter(day__gte=day - timedelta(days=fee_tallies.RECENT_DAYS))
        oldest = recent.filter(expires_at__gt=at, success_fee__gt=0).order_by("day", "pk").first()
        spent = budget_totals.read([campaign.pk]).campaigns[campaign.pk]
        total = _highest_total(campaign, since=oldest) if oldest else 0
        most = tally.held + fees.fee_due(tally.out_fees, total, spent + tally.held)
        past_total = max(spent + most - to_micros(campaign.total_budget), 0)
    return FeesToCome(from_micros(most), from_micros(past_total))


def _highest_total(campaign: Campaign, *, since: Ad) -> int | None:
    """The highest total budget since that ad was sent, in micros. None if it ever had none."""
    lowered = campaign.lowered_totals.filter(at__gt=since.limits_as_of or since.at)
    found = lowered.aggregate(most=Max("before"), unlimited=Count("pk", filter=Q(before=None)))
    if found["unlimited"] or campaign.total_budget is None:
        return None
    return to_micros(max(campaign.total_budget, found["most"] or Decimal(0)))
