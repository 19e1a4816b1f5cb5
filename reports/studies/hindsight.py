"""The most that some days could have earned, had their visits been known beforehand.

It is LP_BC over the queries that arrived. Budgets and caps are for a month, so part of a month gets
its days' share of what was left of each, or what it really used if that was more. The ads that went
out are always among the LP's choices, whatever has become of their bids, so it never earns less.
"""

from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from allocation.decisions.models import Ad, Decision
from allocation.engine.auto_bids import least_bid
from allocation.engine.bids import MICROS
from allocation.engine.comparison import eligible_bids
from allocation.engine.lp.problem import Problem
from allocation.engine.lp.solver import solve
from allocation.engine.month import Month
from allocation.engine.planning import Floats, Ints
from allocation.tables.catalog_keeper import current_catalog
from common import months
from common.errors import Refusal
from common.models import Carrier
from reports.period import Period
from reports.studies import past
from reports.studies.models import Hindsight
from reports.studies.optimum import first_day_for_sale
from reports.totals import reading
from reports.totals.models import DayTotal

SAMPLE_SIZE = 5_000
_GAP = 1e-4


class _Period(NamedTuple):
    first: date
    last: date
    start: float  # Unix seconds
    end: float


class _Sale(NamedTuple):
    customer: int  # positions in the month's arrays
    campaign: int
    time: float
    charge: float


def run(hindsight: Hindsight) -> None:
    """Solve the LP over the days' visits, and put the optimum on `hindsight`, unsaved."""
    catalog = current_catalog()
    period = _period(hindsight, catalog.carrier)
    stored = past.read(period.first.replace(day=1), catalog, sample_size=SAMPLE_SIZE)
    month, share = stored.month, stored.share
    sales = _sales(month, period)
    sold = [sale for sale in sales if sale.time >= period.start]
    queries = _queries(month, period, sold)
    problem = Problem.of(
        budget=_budgets(month, share, period, sold),
        capacity=_capacities(month, period, sales),
        customer=[customer for customer, _ in queries],
        arrivals=np.ones(len(queries)),
        bids=[sorted(bids.items()) for bids in queries.values()],
    )
    best = solve(problem, _GAP).bound if queries else 0.0
    # Only what the sample missed is scaled up, which errs far less than scaling all of its optimum.
    missed = max(best - sum(sale.charge for sale in sold), 0) / share
    days = reading.by_day(period.first, period.last).values()
    hindsight.revenue = sum(days, reading.Figures()).charges
    hindsight.optimum, hindsight.sample_share = float(hindsight.revenue) + missed, share


def _period(hindsight: Hindsight, carrier: Carrier) -> _Period:
    """The days for sale and their bounds. Refuses if their visits have been pruned."""
    decided = DayTotal.objects.exclude(reasons={}).filter(
        day__range=(hindsight.first, hindsight.last)
    )
    if first_busy := decided.order_by("day").values_list("day", flat=True).first():
        logged = Decision.objects.filter(at__lt=months.day_bounds(first_busy, carrier.zone)[1])
        if not logged.exists():
            raise Refusal("pruned", "The visits of these days are no longer stored.")
    first = first_day_for_sale(Period(hindsight.first, hindsight.last))
    start = months.start_of(first, carrier.zone)
    end = min(months.day_bounds(hindsight.last, carrier.zone)[1], hindsight.as_of)
    return _Period(first, hindsight.last, start.timestamp(), end.timestamp())


def _sales(month: Month, period: _Period) -> list[_Sale]:
    """The sample's ads, from the start of the month to the end of the period."""
    customers, campaigns = _positions(month.population.ids), _positions(month.market.campaigns.ids)
    ads = Ad.objects.filter(
        customer__in=list(customers),
        campaign__in=list(campaigns),
        at__gte=datetime.fromtimestamp(month.market.month_start, UTC),
        at__lt=datetime.fromtimestamp(period.end, UTC),
        refunded_at=None,
    )
    return [
        _Sale(customers[customer], campaigns[campaign], at.timestamp(), float(charge))
        for customer, campaign, at, charge in ads.values_list(
            "customer", "campaign", "at", "charge"
        )
    ]


def _queries(
    month: Month, period: _Period, sold: list[_Sale]
) -> dict[tuple[int, float], dict[int, float]]:
    """The bids by campaign, for each customer and slot in order.

    An automatic campaign has no amounts, so it bids what it paid for an ad on average.
    """
    figures, geography = reading.by_campaign(period.first, period.last), month.market.bids.geography
    paid = {id_: float(each.charges) / each.ads for id_, each in figures.items() if each.ads}
    campaigns, slot = _positions(month.market.campaigns.ids), month.market.slot_seconds
    queries: dict[tuple[int, float], dict[int, float]] = defaultdict(dict)
    for query, eligible in zip(month.queries, eligible_bids(month), strict=True):
        if period.start <= query.time < period.end:
            least = least_bid(max(month.market.floor, geography.floor([query.place]))) / MICROS
            queries[query.customer, query.time // slot] = {
                campaigns[rule.campaign]: max(paid.get(rule.campaign, 0), least)
                if rule.automatic
                else rule.micros / MICROS
                for rule in eligible
            }
    for sale in sold:
        bids = queries[sale.customer, sale.time // slot]
        bids[sale.campaign] = max(bids.get(sale.campaign, 0), sale.charge)
    return dict(sorted(queries.items()))


def _budgets(month: Month, share: float, period: _Period, sold: list[_Sale]) -> Floats:
    """What the sample spent, and its share of what the period could have spent besides."""
    campaigns = month.market.campaigns

    def spent(first: date, last: date) -> Floats:
        figures = reading.by_campaign(first, last)
        nothing = reading.Figures()
        return share * np.array([float(figures.get(id_, nothing).spend) for id_ in campaigns.ids])

    left = campaigns.budget - spent(period.first.replace(day=1), period.first - timedelta(days=1))
    starts = np.maximum(campaigns.starts, period.start)
    running = np.maximum(np.minimum(campaigns.ends, period.end) - starts, 0)
    allowed = left * running / np.maximum(campaigns.ends - starts, 1)
    allowed = np.minimum(allowed, campaigns.daily_limit * ((period.last - period.first).days + 1))
    budgets = np.maximum(allowed - spent(period.first, period.last), 0)
    for sale in sold:
        budgets[sale.campaign] += sale.charge
    return budgets


def _capacities(month: Month, period: _Period, sales: list[_Sale]) -> Floats:
    """Each customer's ads for the period: its share of their cap, or what they got if more."""
    population = month.population
    left = np.array([float(plan.monthly_ads) for plan in population.plans])[population.plan]
    used = np.zeros_like(left)
    for sale in sales:
        if sale.time < period.start:
            left[sale.customer] -= 1
        else:
            used[sale.customer] += 1
    part = (period.end - period.start) / (month.market.month_end - period.start)
    return np.maximum(left * part, used)


def _positions(ids: Ints) -> dict[int, int]:
    return {id_: position for position, id_ in enumerate(ids.tolist())}
