"""What the tables expected of each day, by the first build that was made for it."""

from datetime import date, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from django.db.models.functions import TruncDate

from allocation.reports.pages.period import Period
from allocation.tables.models import TableBuild
from common import months

# A build that is later than this forecasts only the rest of its day.
_NIGHTLY_WITHIN = timedelta(hours=1)


class Expectation(NamedTuple):
    queries: float
    bound: float  # the day's part of the LP's bound on the rest of the month, by its traffic


def expectations(period: Period, zone: ZoneInfo) -> dict[date, Expectation]:
    """Days that no build saw coming are left out."""
    span = Period(period.first.replace(day=1), period.last)
    builds = _first_builds(span, zone, ["as_of", "expected_queries", "lp_bound"])
    found: dict[date, Expectation] = {}
    for day, as_of, daily, bound in builds:
        whole_day = as_of - months.start_of(day, zone) <= _NIGHTLY_WITHIN
        for offset, queries in enumerate(daily):
            if offset or whole_day:
                part = queries / sum(daily) if queries else 0.0
                found[day + timedelta(days=offset)] = Expectation(queries, (bound or 0.0) * part)
    return {day: found[day] for day in period.days if day in found}


def prices(period: Period, zone: ZoneInfo) -> dict[int, dict[date, float]]:
    """By campaign id and day."""
    found: dict[int, dict[date, float]] = {}
    for day, priced in _first_builds(period, zone, ["prices"]):
        for campaign, price in priced.items():
            found.setdefault(int(campaign), {})[day] = price
    return found


def _first_builds(period: Period, zone: ZoneInfo, fields: list[str]) -> list[tuple]:
    served = TableBuild.objects.filter(
        status__in=[TableBuild.Status.SERVING, TableBuild.Status.RETIRED],
        as_of__gte=months.start_of(period.first, zone),
        as_of__lt=months.day_bounds(period.last, zone)[1],
    )
    by_day = served.annotate(day=TruncDate("as_of", tzinfo=zone)).order_by("day", "as_of")
    return list(by_day.distinct("day").values_list("day", *fields))
