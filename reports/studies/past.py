"""A stored month under its own terms, as the engine takes it.

Old bids, places, stores and sending rules are not kept, so today's stand in for them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np

from advertisers.models import Budget, Campaign
from allocation.builds import population
from allocation.engine.bids import BidBook
from allocation.engine.campaigns import Balance, Bidder, to_plan
from allocation.engine.limits import PlanLimits
from allocation.engine.month import Month
from allocation.engine.planning import NO_ADS, Campaigns, Ints, Population
from allocation.tables.catalog import Catalog
from allocation.tables.market import read_mutes
from allocation.tables.market_builder import first_day_to_simulate, regional_hours
from common import months
from common.errors import Refusal
from common.models import Carrier
from common.money import to_micros
from customers.models import Plan, Usage
from messaging.hours import Schedule
from messaging.models import SendingRule
from reports.period import Period
from reports.studies.optimum import first_day_for_sale
from reports.studies.terms import MonthTerms
from reports.totals import reading
from reports.totals.models import OutcomeTotal

_GOLDEN = 0.618034  # its multiples spread evenly over [0, 1)


@dataclass(frozen=True)
class StoredMonth:
    """To the engine the sample is a whole market, with its share of each budget."""

    month: Month
    share: float  # of all customers
    own_budgets: bool  # the month's campaigns and budgets, as against today's
    plans: dict[int, Plan]  # by id, in the order of `Population.plans`
    sampled: Population  # with the ads that were really sent
    sent: Ints  # to each of the sample, in the month
    carrier: Carrier

    @property
    def mixed_caps(self) -> bool:
        """Whether some got more ads than their plan's cap, as they do if it changes midway."""
        people = self.month.population
        caps = np.array([plan.monthly_ads for plan in people.plans])
        return bool((self.sent > caps[people.plan]).any())

    def days(
        self, period: Period, *, until: datetime, caps: Mapping[int, int] | None = None
    ) -> Month:
        """The period as a short month of its own. `caps` replaces monthly caps, by plan id.

        As in the hindsight optimum, it gets its days' share of each budget and cap, or what it
        really used if that was more. Given all of them, spending early would always look best.
        """
        month, zone = self.month, self.carrier.zone
        period = Period(first_day_for_sale(period), period.last)
        start = int(months.start_of(period.first, zone).timestamp())
        end = int(months.day_bounds(period.last, zone)[1].timestamp())
        now, whole = min(until.timestamp(), end), month.market.campaigns
        starts = np.maximum(whole.starts, start)
        elapsed = np.clip((now - starts) / np.maximum(whole.ends - starts, 1), 0, 1)
        spent, bidders = reading.by_campaign(*period), []
        for bidder, part in zip(month.bidders, elapsed.tolist(), strict=True):
            used = self.share * to_micros(spent.get(bidder.id, reading.Figures()).spend)
            budget = round(max(part * bidder.limits.monthly_budget, used))
            bidders.append(replace(bidder, limits=bidder.limits._replace(monthly_budget=budget)))
        campaigns = replace(
            _campaigns(bidders, period.first.replace(day=1), self.carrier),
            starts=whole.starts.clip(start, end),
            ends=whole.ends.clip(start, end),
        )
        market = replace(
            month.market, now=start, month_start=start, month_end=end, campaigns=campaigns
        )
        people = self._with_caps(caps or {}, (now - start) / (month.market.month_end - start))
        return replace(
            month, market=market, population=people, bidders=bidders, until=until.timestamp()
        )

    def _with_caps(self, caps: Mapping[int, int], share: float) -> Population:
        """The sample with `share` of each monthly cap, rounded up for some and down for others."""
        people = self.month.population
        new = np.array([caps.get(id_, plan.monthly_ads) for id_, plan in self.plans.items()])
        most = np.array([caps.get(id_, np.inf) for id_ in self.plans])
        exact = np.maximum(share * new[people.plan], np.minimum(self.sent, most[people.plan]))
        left = (exact + people.ids * _GOLDEN % 1).astype(np.int64)
        kinds, plan = np.unique(np.stack([people.plan, left], 1), axis=0, return_inverse=True)
        plans = [people.plans[n]._replace(monthly_ads=cap) for n, cap in kinds.tolist()]
        return replace(people, plans=plans, plan=plan.ravel(), capacity_left=left)


def read(month: date, catalog: Catalog, *, sample_size: int, history_days: int = 0) -> StoredMonth:
    """Read a sample of a stored month's customers, with its campaigns, as a month to simulate."""
    terms = MonthTerms(month)
    carrier, plans = terms.carrier(catalog.carrier), terms.plans()
    start, end = months.month_bounds(month, carrier.zone)
    campaigns = _campaigns_in(month, carrier, terms)
    own_budgets, campaigns = bool(campaigns), campaigns or _campaigns_today(catalog)
    whole = list(catalog.bidders_of(campaigns).values())
    bids = BidBook(catalog.read_rules(campaigns), catalog.bids.geography)
    builder = replace(catalog.builder, carrier=carrier)
    market = builder.market(catalog.places, bids, list(map(Balance, whole)), at=start)
    sample = population.read_sample(
        replace(market, now=int(end.timestamp()) - 1),
        history_days + 32,
        population.take_census().customers,
        size=sample_size,
    )
    usage = Usage.objects.filter(month=month, customer__in=sample.ids.tolist())
    sent_to = dict(usage.values_list("customer", "sent"))
    sent = np.array([sent_to.get(id_, 0) for id_ in sample.ids.tolist()], np.int64)
    limits = [PlanLimits(p.monthly_ads, p.daily_ads, p.min_gap_minutes) for p in plans.values()]
    caps = np.array([each.monthly_ads for each in limits], np.int64)[sample.plan]
    sample = replace(sample, plans=limits, capacity_left=np.maximum(caps - sent, 0))
    earlier = reading.by_campaign(date.min, month - timedelta(days=1), [b.id for b in whole])
    bidders = [
        _scaled(each, sample.share, earlier.get(each.id, reading.Figures())) for each in whole
    ]
    positions = {id_: position for position, id_ in enumerate(sample.ids.tolist())}
    simulated = Month(
        replace(market, campaigns=_campaigns(bidders, month, carrier)),
        replace(sample, share=1.0, ads=NO_ADS),
        bidders=bidders,
        segment_cost=to_micros(carrier.segment_cost),
        ad_valid_days=carrier.ad_valid_days,
        mutes={positions[customer]: each for customer, each in read_mutes(positions).items()},
        hours_at=regional_hours(
            Schedule(carrier, SendingRule.objects.all()).minutes, catalog.places
        ),
    )
    return StoredMonth(simulated, sample.share, own_budgets, plans, sample, sent, carrier)


def visits_by_day(month: Month) -> list[int]:
    """Count the month's visits on each day. Refuses a month in which nothing could be sold."""
    times = month.population.visits.time
    by_day, _ = np.histogram(times[times < month.until], month.midnights)
    name = f"{month.calendar[0].date:%B %Y}"
    if not by_day.any():
        raise Refusal("no_visits", f"No visits are stored for {name}.")
    if not month.queries:
        raise Refusal("no_bids", f"No campaign bids on a visit of {name}.")
    return by_day.tolist()


def _campaigns_in(month: date, carrier: Carrier, terms: MonthTerms) -> list[Campaign]:
    """Those that bid on any query of that month, with its terms in place of today's, unsaved."""
    outcomes = OutcomeTotal.objects.filter(day__range=Period.month_of(month))
    budgets = {budget.campaign_id: budget for budget in Budget.objects.filter(month=month)}
    ids = {*budgets, *outcomes.values_list("campaign", flat=True).distinct()}
    campaigns = list(
        Campaign.objects.filter(pk__in=ids).select_related("advertiser").order_by("pk")
    )
    terms.restore(campaigns)
    for campaign in campaigns:
        campaign.starts_on = first_day_to_simulate(campaign, month, carrier.zone)
        # One that met only customers at their caps never had its budget opened.
        if budget := budgets.get(campaign.pk):
            campaign.monthly_budget = max(budget.amount, budget.ceiling)
            campaign.daily_limit = budget.daily_limit
    return campaigns


def _campaigns_today(catalog: Catalog) -> list[Campaign]:
    """The live ones, as if each had run for the whole of any month."""
    live = Campaign.objects.filter(pk__in=list(catalog.campaigns))
    campaigns = list(live.select_related("advertiser").order_by("pk"))
    for campaign in campaigns:
        campaign.starts_on = campaign.ends_on = None
    return campaigns


def _scaled(bidder: Bidder, share: float, earlier: reading.Figures) -> Bidder:
    """The bidder with the sample's share of each budget, after what `earlier` months cost."""
    limits = bidder.limits
    amounts = {"monthly_budget": limits.monthly_budget, "daily_limit": limits.daily_limit}
    if limits.total_budget is not None:
        amounts["total_budget"] = max(limits.total_budget - to_micros(earlier.billed), 0)
    scaled = {name: round(share * micros) for name, micros in amounts.items() if micros is not None}
    limits = limits._replace(launched_on=None)  # `starts_on` stands for it
    return replace(bidder, limits=limits._replace(**scaled))  # type: ignore[arg-type]


def _campaigns(bidders: Sequence[Bidder], month: date, carrier: Carrier) -> Campaigns:
    balances, cost = [Balance(bidder) for bidder in bidders], to_micros(carrier.segment_cost)
    return to_plan(balances, month=month, zone=carrier.zone, segment_cost=cost)
