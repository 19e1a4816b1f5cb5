"""What the tables expected of each day. Of a day's builds, only the first is read."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from django.db.models.functions import TruncDate

from advertisers.models import Campaign
from allocation.tables.models import TableBuild
from common import months
from reports.period import Period

# A build that is later than this forecasts only the rest of its day.
_NIGHTLY_WITHIN = timedelta(hours=1)


class _Outlook(NamedTuple):
    day: date
    queries: dict[date, float]  # on each whole day from then to the month's end
    bound_per_query: float


def forecasts(period: Period, zone: ZoneInfo) -> dict[date, float]:
    """The queries in sending hours, by the last build before each day. Some may have none."""
    found: dict[date, float] = {}
    for outlook in _outlooks(period, zone):
        found |= outlook.queries
    return found


def bounds(period: Period, zone: ZoneInfo) -> dict[date, float]:
    """The LP's bound as the period, or each later month, began, dealt out by forecast traffic.

    Later builds are no use here: their bounds shrink by whatever the policy has already spent.
    """
    found: dict[date, float] = {}
    for outlook in _outlooks(period, zone):
        if outlook.bound_per_query:
            own = {day: outlook.bound_per_query * n for day, n in outlook.queries.items()}
            found = found | own if outlook.day <= period.first else own | found
    return {day: found[day] for day in period.days if day in found}


def prices(period: Period, zone: ZoneInfo) -> dict[int, dict[date, float]]:
    """Each budget's price by campaign id and day. A day with no build keeps the month's last.

    An automatic campaign has none, since it holds nothing back: it lowers its charge instead.
    """
    automatic = Campaign.objects.filter(bidding=Campaign.Bidding.AUTO).values_list("pk", flat=True)
    built = dict(_first_builds(period, zone, ["prices"]))
    found: dict[int, dict[date, float]] = {}
    serving: dict[str, float] = {}
    for day in Period(period.first.replace(day=1), period.last).days:
        serving = built.get(day, {} if day.day == 1 else serving)
        if day >= period.first:
            for campaign, price in serving.items():
                found.setdefault(int(campaign), {})[day] = price
    for id_ in automatic:
        found.pop(id_, None)
    return found


def _outlooks(period: Period, zone: ZoneInfo) -> Iterator[_Outlook]:
    fields = ["as_of", "expected_queries", "lp_bound"]
    for day, as_of, daily, bound in _first_builds(period, zone, fields):
        queries = {day + timedelta(days=offset): count for offset, count in enumerate(daily)}
        if as_of - months.start_of(day, zone) > _NIGHTLY_WITHIN:
            queries.pop(day, None)
        yield _Outlook(day, queries, bound / sum(daily) if bound and any(daily) else 0.0)


def _first_builds(period: Period, zone: ZoneInfo, fields: list[str]) -> list[Any]:
    """These fields of each day's first served build, from the start of the period's first month."""
    served = TableBuild.objects.filter(
        status__in=[TableBuild.Status.SERVING, TableBuild.Status.RETIRED],
        as_of__gte=months.start_of(period.first.replace(day=1), zone),
        as_of__lt=months.day_bounds(period.last, zone)[1],
    )
    by_day = served.annotate(day=TruncDate("as_of", tzinfo=zone)).order_by("day", "as_of")
    return list(by_day.distinct("day").values_list("day", *fields))
