"""Revenue, against what could be expected and what was possible."""

import math
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import accumulate
from typing import Any

from django.db.models import QuerySet, Sum
from django.utils import timezone

from advertisers.models import Budget
from allocation.engine.reasons import SENT
from common import months
from common.models import Carrier
from common.pages import PageRequest
from reports.pages import expectations
from reports.pages.table import Column, Table, share
from reports.period import Period
from reports.studies.optimum import Optimum, stored_optimum
from reports.totals import reading
from reports.totals.models import DayTotal

GUARANTEE = (1 - 1 / math.e) / 2  # the paper's Theorem 4, as a share of the LP's bound

_COLUMNS = [
    Column("Day", "day"),
    Column("Ads"),
    Column("Skipped"),
    Column("Refunded", on_page=False),
    Column("Ad charges", "money"),
    Column("LP pace", "money"),
    Column("Surcharges", "money"),
    Column("Redemptions"),
    Column("Success fees", "money"),
    Column("Revenue", "money"),
]


@dataclass(frozen=True)
class Bound:
    """The LP's bound runs to a month's end. Its share for some days is a pace, and no bound."""

    value: float
    until: date
    earned: float | None  # this and `elapsed` are shares of it, on the period's finished days
    elapsed: float | None

    @property
    def guarantee(self) -> float:
        return GUARANTEE * self.value


def optimum(period: Period, carrier: Carrier, *, at: datetime) -> Optimum:
    busy = _totals(period).exclude(reasons={}).dates("day", "month")
    return stored_optimum([period.within(month) for month in busy], carrier, at=at)


def table(period: Period, request: PageRequest) -> Table:
    bounds = expectations.bounds(period, request.carrier.zone)
    return _table(period, reading.by_day(*period), bounds)


def page(period: Period, request: PageRequest) -> dict[str, Any]:
    carrier, at = request.carrier, timezone.now()
    days = reading.by_day(*period)
    bounds = expectations.bounds(period.to_months_end, carrier.zone)
    total, best = sum(days.values(), reading.Figures()), optimum(period, carrier, at=at)
    budgets = Budget.objects.filter(month__in=period.months).aggregate(sum=Sum("amount"))["sum"]
    # Of each month, the latest that was counted.
    capacities = _totals(period).order_by("day").values_list("day", "capacity")
    capacity = sum({day.replace(day=1): ads for day, ads in capacities}.values())
    return {
        "total": total,
        "budgets": budgets or Decimal(0),
        "budget_used": share(total.spend, budgets),
        "capacity": capacity,
        "capacity_used": share(total.ads, capacity),
        "optimum": best,
        "bound": _bound(days, bounds, today=months.day_of(at, carrier.zone)),
        "guarantee_share": GUARANTEE,
        "chart": _chart(period, days, bounds, best.value) | {"currency": carrier.currency},
        "table": _table(period, days, bounds).for_page(carrier.currency, slice(None, None, -1)),
    }


def _bound(
    days: dict[date, reading.Figures], bounds: dict[date, float], *, today: date
) -> Bound | None:
    if not any(day in bounds for day in days):
        return None
    whole = sum(bounds.values())
    over = [day for day in days if day in bounds and day < today]
    return Bound(
        value=whole,
        until=max(bounds),
        earned=share(sum(days[day].charges for day in over), whole) if over else None,
        elapsed=share(sum(bounds[day] for day in over), whole),
    )


def _totals(period: Period) -> QuerySet[DayTotal]:
    return DayTotal.objects.filter(day__range=period)


def _table(period: Period, days: dict[date, reading.Figures], bounds: dict[date, float]) -> Table:
    skipped = {total.day: total.decisions - total.reasons.get(SENT, 0) for total in _totals(period)}
    rows = [
        (
            *(day, each.ads, skipped.get(day, 0), each.refunds, each.charges, bounds.get(day)),
            *(each.surcharges, each.redemptions, each.fees, each.billed),
        )
        for day, each in days.items()
    ]
    return Table(_COLUMNS, rows)


def _chart(
    period: Period, days: dict[date, reading.Figures], bounds: dict[date, float], best: float | None
) -> dict[str, Any]:
    charges = {day: float(each.charges) for day, each in days.items()}
    series = [("Ad charges", "area", list(accumulate(charges.values())))]
    if any(day in bounds for day in days):
        # On a day with no bound the lines take what was earned, so that they stay comparable.
        for name, kind, part in [
            ("Even pace to the LP bound", "line", 1),
            ("Even pace to the guarantee", "guide", GUARANTEE),
        ]:
            running = accumulate(part * bounds.get(day, charges[day]) for day in days)
            series.append((name, kind, list(running)))
    if best is not None:
        series.append(("Hindsight optimum", "line", [best] * len(days)))
    return {
        "labels": period.labels,
        "series": [
            {"name": name, "kind": kind, "values": values, "money": True}
            for name, kind, values in series
        ],
    }
