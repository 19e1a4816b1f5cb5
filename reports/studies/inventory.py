"""The ads that a coming month can sell, by place, segment and hour, and who already wants them.

A sample's last four weeks stand for that month, weekday for weekday.
"""

from collections import Counter
from datetime import date, datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from allocation.builds import population
from allocation.engine.auto_bids import least_bid
from allocation.engine.bids import DAY_MINUTES, MICROS
from allocation.engine.clock import DAY_SECONDS, place_week_minutes
from allocation.engine.planning import Floats, Ints, Market, Population
from allocation.tables.catalog import Catalog
from allocation.tables.catalog_keeper import current_catalog
from allocation.tables.market import read_market
from common import months
from common.db import sql
from common.errors import Refusal
from customers.models import Customer, Membership
from customers.plans import PLAN_ID_SQL
from reports.period import Period
from reports.studies.models import Inventory
from reports.totals.models import UNKNOWN

SAMPLE_SIZE = 5_000
HISTORY_DAYS = 28


def run(inventory: Inventory) -> None:
    """Forecast the month's ads for sale by place, segment and hour, into `inventory`, unsaved.

    Each row is a key, visits, ads, ads wanted, and their top bids' sum.
    """
    catalog, days = current_catalog(), Period.month_of(inventory.month).days
    zone = catalog.carrier.zone
    midnight = months.start_of(months.day_of(inventory.as_of, zone), zone)
    market = read_market(catalog, midnight)
    sample = population.read_sample(
        market, HISTORY_DAYS, population.take_census().customers, size=SAMPLE_SIZE
    )
    visits = sample.visits
    if not len(visits.time):
        raise Refusal(
            "no_visits", f"No visits are stored for the {HISTORY_DAYS} days before today."
        )
    weekday, minute = np.divmod(place_week_minutes(market, visits.place, visits.time), DAY_MINUTES)
    in_hours = (market.hours.start <= minute) & (minute < market.hours.end)
    seen_days = -((int(visits.time.min()) - market.now) // DAY_SECONDS)
    weight = in_hours * _weekday_weights(days, midnight, seen_days, zone)[weekday]

    # A customer's cap is spread over all their visits.
    caps = _caps_in(inventory.month, sample.ids, catalog)
    expected = np.bincount(visits.customer, weight, len(sample.ids))
    ads = weight * np.minimum(caps / np.maximum(expected, 1e-9), 1)[visits.customer]
    running = {id_ for id_, each in catalog.bidders.items() if any(map(each.limits.runs_on, days))}
    top = _top_bids(catalog, market, sample, running, weekday, minute)
    columns = np.stack([weight, ads, ads * (top > 0), ads * top], axis=1) / sample.share

    by_customer = np.zeros((len(sample.ids), columns.shape[1]))
    np.add.at(by_customer, visits.customer, columns)
    budgets = sum(catalog.bidders[id_].limits.monthly_budget for id_ in running) / MICROS
    inventory.sample_share = sample.share
    inventory.results = {
        "total": columns.sum(axis=0).tolist(),
        "budgets": budgets,
        "history_days": seen_days,
        "place": _sum_by_key(market.place_ids[visits.place], columns),
        "hour": _sum_by_key(minute // 60, columns),
        "segment": _by_segment(sample, by_customer),
    }


def _caps_in(month: date, customers: Ints, catalog: Catalog) -> Ints:
    """The monthly cap of the plan that each of these customers will be on in that month."""
    plan, table = PLAN_ID_SQL.format(month="%(month)s"), Customer._meta.db_table
    values = {"month": month, "ids": customers.tolist()}
    plans = dict(sql.rows(f"SELECT id, {plan} FROM {table} c WHERE id = ANY(%(ids)s)", values))
    return np.array([catalog.plans[plans[id_]].monthly_ads for id_ in customers.tolist()])


def _weekday_weights(days: list[date], until: datetime, seen_days: int, zone: ZoneInfo) -> Floats:
    """How many visits of the coming month one visit on each weekday stands for."""
    if seen_days < 7:
        return np.full(7, len(days) / seen_days)
    today = months.day_of(until, zone).weekday()
    seen = Counter((today - back) % 7 for back in range(1, seen_days + 1))
    coming = Counter(day.weekday() for day in days)
    return np.array([coming[weekday] / seen[weekday] for weekday in range(7)])


def _top_bids(
    catalog: Catalog,
    market: Market,
    sample: Population,
    running: set[int],
    weekdays: Ints,
    minutes: Ints,
) -> Floats:
    """For each visit, the highest bid that the auction would let in, or 0.

    An automatic bid counts at the going rate, or at the floor if that is higher.
    """
    book, geography = catalog.bids, catalog.bids.geography

    @cache
    def top(place: int, audience: int, weekday: int, minute: int) -> float:
        fences, person = (place, *geography.fences_over(place)), sample.audiences[audience]
        floor = max(market.floor, geography.floor(fences))
        bids = (
            max(book.going_rate, least_bid(floor)) if rule.automatic else rule.micros
            for rule in book.match(place, person, weekday, minute)
            if rule.campaign in running
            and (rule.automatic or rule.micros >= floor)
            and (limits := catalog.bidders[rule.campaign].limits).excluded_places.isdisjoint(fences)
            and limits.excluded_segments.isdisjoint(person.segments)
        )
        return max(bids, default=0) / MICROS

    visits = sample.visits
    columns = (market.place_ids[visits.place], sample.audience[visits.customer], weekdays, minutes)
    return np.array(list(map(top, *(column.tolist() for column in columns))))


def _by_segment(sample: Population, by_customer: Floats) -> list[list[float]]:
    """Sum the customers' columns by segment. A customer counts in each of theirs."""
    members = Membership.objects.filter(customer__in=sample.ids.tolist())
    pairs = list(members.values_list("customer", "segment"))
    pairs += [(id_, UNKNOWN) for id_ in set(sample.ids.tolist()) - {id_ for id_, _ in pairs}]
    customers, segments = np.array(pairs).T
    return _sum_by_key(segments, by_customer[np.searchsorted(sample.ids, customers)])


def _sum_by_key(keys: Ints, columns: Floats) -> list[list[float]]:
    found, position = np.unique(keys, return_inverse=True)
    sums = np.zeros((len(found), columns.shape[1]))
    np.add.at(sums, position, columns)
    return [[key, *row] for key, row in zip(found.tolist(), sums.tolist(), strict=True) if row[0]]
