"""A stored month, as the engine takes it. Old bids are not kept, so today's stand in for them."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

import numpy as np

from advertisers.models import Bid, Budget, Campaign
from allocation.engine.bids import BidBook
from allocation.engine.planning import Campaigns
from allocation.engine.simulator import Month
from allocation.tables import population
from allocation.tables.catalog import Catalog
from allocation.tables.market import read_market
from common import months
from common.models import Carrier
from reports.totals.models import OutcomeTotal

Terms = dict[Campaign, tuple[Decimal, Decimal | None]]  # a monthly budget and a daily limit


def terms_in(month: date) -> Terms:
    """Of the campaigns that bid on any query of that month."""
    outcomes = OutcomeTotal.objects.filter(day__gte=month, day__lt=months.next_month(month))
    bidders = Campaign.objects.filter(pk__in=outcomes.values("campaign"))
    # One that met only customers at their caps never had its budget opened.
    terms: Terms = {each: (each.monthly_budget, each.daily_limit) for each in bidders}
    for budget in Budget.objects.filter(month=month).select_related("campaign"):
        terms[budget.campaign] = (max(budget.amount, budget.ceiling), budget.daily_limit)
    return terms


def terms_today(catalog: Catalog) -> Terms:
    """Of the live campaigns, as if each had run for the whole of any month."""
    terms: Terms = {}
    for campaign in Campaign.objects.filter(pk__in=list(catalog.campaigns)):
        campaign.starts_on = campaign.ends_on = None
        terms[campaign] = (campaign.monthly_budget, campaign.daily_limit)
    return terms


def read_month(
    month: date, terms: Terms, catalog: Catalog, *, history_days: int, sample_size: int
) -> tuple[Month, float]:
    """The month of a sample of the customers, and their share of all of them and of each budget."""
    start, end = months.month_bounds(month, catalog.carrier.zone)
    market = replace(read_market(catalog, start), bids=_bids(terms, catalog))
    sample = population.read_sample(
        replace(market, now=int(end.timestamp()) - 1),
        history_days + 32,
        population.take_census().customers,
        size=sample_size,
    )
    campaigns = _campaigns(terms, month, catalog.carrier, sample.share)
    # To the engine they are a whole market, whose budgets are all theirs.
    return Month(replace(market, campaigns=campaigns), replace(sample, share=1.0)), sample.share


def _bids(campaigns: Iterable[Campaign], catalog: Catalog) -> BidBook:
    by_id = {campaign.pk: campaign for campaign in campaigns}
    return BidBook(
        rule
        for bid in Bid.objects.filter(campaign__in=list(by_id))
        for rule in catalog.rules_of(bid, by_id[bid.campaign_id])
    )


def _campaigns(terms: Terms, month: date, carrier: Carrier, share: float) -> Campaigns:
    ordered = sorted(terms, key=lambda campaign: campaign.pk)
    after = months.next_month(month)

    def seconds(day: date) -> int:
        return int(months.start_of(min(max(day, month), after), carrier.zone).timestamp())

    def day_after(campaign: Campaign) -> date:
        return min(campaign.ends_on or after, after) + timedelta(days=1)

    limits = [terms[each][1] for each in ordered]
    return Campaigns(
        ids=np.array([each.pk for each in ordered], np.int64),
        budget=share * np.array([float(terms[each][0]) for each in ordered]),
        spent=np.zeros(len(ordered)),
        daily_limit=share * np.array([np.inf if each is None else float(each) for each in limits]),
        starts=np.array([seconds(each.starts_on or month) for each in ordered], np.int64),
        ends=np.array([seconds(day_after(each)) for each in ordered], np.int64),
    )
