"""A month's spend so far, beside what an even pace would have spent."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from decimal import Decimal
from itertools import accumulate
from typing import NamedTuple

from django.utils import timezone

from advertisers.models import Budget, Campaign
from reports.period import Period
from reports.totals.models import CampaignTotal


class SpendToDate(NamedTuple):
    days: list[date]
    spent: list[Decimal]  # by the end of each day, as far as today
    even: list[Decimal]


def pace_in(month: date, campaigns: Collection[Campaign], *, today: date) -> SpendToDate:
    days = Period.month_of(month).days
    spends: dict[int, dict[date, Decimal]] = defaultdict(dict)
    for total in CampaignTotal.objects.filter(
        split=CampaignTotal.Split.WHOLE, campaign__in=campaigns, day__range=(month, days[-1])
    ):
        spends[total.campaign_id][total.day] = total.spend
    opened = Budget.objects.filter(month=month, campaign__in=campaigns)
    budgets = dict(opened.values_list("campaign", "amount"))

    plans = []
    for campaign in campaigns:
        # A past month was planned by the budget that it had, if it had one.
        present = campaign.monthly_budget if today <= days[-1] else Decimal(0)
        budget = budgets.get(campaign.pk, present)
        plans.append(_even_plan(campaign, budget, spends[campaign.pk], days))
    past = [day for day in days if day <= today]
    return SpendToDate(days, _running_sum(spends.values(), past), _running_sum(plans, days))


def _even_plan(
    campaign: Campaign, budget: Decimal, spend: dict[date, Decimal], days: list[date]
) -> dict[date, Decimal]:
    """A campaign's budget spread over its days. One that is off or unapproved planned its spend."""
    if campaign.status != Campaign.Status.ACTIVE or campaign.review != Campaign.Review.APPROVED:
        return spend
    first = campaign.starts_on or min([timezone.localdate(campaign.created_at), *spend])
    running = [day for day in days if first <= day <= (campaign.ends_on or day)]
    daily = budget / max(len(running), 1)
    if campaign.daily_limit is not None:
        daily = min(daily, campaign.daily_limit)
    return dict.fromkeys(running, daily)


def _running_sum(amounts: Collection[dict[date, Decimal]], days: list[date]) -> list[Decimal]:
    daily = (sum((each.get(day, Decimal(0)) for each in amounts), Decimal(0)) for day in days)
    return [round(total, 2) for total in accumulate(daily)]
