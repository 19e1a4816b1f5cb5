"""The queries that the tables expected, against those that came."""

from typing import Any

from allocation.engine.reasons import QUIET_HOURS
from common.pages import PageRequest
from reports.pages.expectations import forecasts
from reports.pages.table import Column, Table, share
from reports.period import Period
from reports.totals.counting import NOT_QUERIES
from reports.totals.models import DayTotal

_NOT_FORECAST = NOT_QUERIES | {QUIET_HOURS}
_COLUMNS = [Column("Day", "day"), Column("Forecast"), Column("Actual"), Column("Error", "share")]


def table(period: Period, request: PageRequest) -> Table:
    expected = forecasts(period, request.carrier.zone)
    totals = DayTotal.objects.filter(day__range=period)
    over = {total.day for total in totals if total.settled}
    actual = {
        total.day: sum(count for code, count in total.reasons.items() if code not in _NOT_FORECAST)
        for total in totals
    }
    rows = []
    for day in period.days:
        forecast, came = expected.get(day), actual.get(day, 0)
        error = share(forecast - came, came) if forecast is not None and day in over else None
        rows.append((day, forecast, came, error))
    return Table(_COLUMNS, rows)


def page(period: Period, request: PageRequest) -> dict[str, Any]:
    daily = table(period, request)
    _, expected, actuals, _ = zip(*daily.rows, strict=True)
    judged = [(forecast, came) for _, forecast, came, error in daily.rows if error is not None]
    came = sum(actual for _, actual in judged)
    series = [
        {"name": "Actual", "values": actuals},
        {"name": "Forecast", "kind": "line", "values": expected},
    ]
    return {
        "days": len(judged),
        "expected": round(sum(forecast for forecast, _ in judged)),
        "came": came,
        "error": share(sum(abs(forecast - actual) for forecast, actual in judged), came),
        "chart": {"labels": period.labels, "series": series},
        "table": daily.for_page(request.carrier.currency, slice(None, None, -1)),
    }
