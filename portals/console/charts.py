"""Figures in the form that static/adcell/charts.js draws."""

from collections.abc import Sequence
from typing import Any

from reports.advertising.breakdowns import By, Row
from reports.advertising.pace import SpendToDate

Spec = dict[str, Any]

_MOST_BARS = 10


def pace(month: SpendToDate, currency: str) -> Spec:
    return {
        "labels": [f"{day:%b} {day.day}" for day in month.days],
        "currency": currency,
        "series": [
            {"name": "Spent", "values": month.spent, "kind": "area", "money": True},
            {"name": "Even pace", "values": month.even, "kind": "guide", "money": True},
        ],
    }


def results(by: str, rows: Sequence[Row]) -> Spec:
    spec, rows = _frame(by, rows)
    ads = {"name": "Ads", "values": [row.figures.ads for row in rows]}
    redemptions = {"name": "Redemptions", "values": [row.figures.redemptions for row in rows]}
    return {**spec, "series": [ads, redemptions]}


def costs(by: str, rows: Sequence[Row], currency: str) -> Spec:
    spec, rows = _frame(by, rows)
    cost = {"name": "Cost", "values": [row.figures.billed for row in rows], "money": True}
    per_visit = {
        "name": "Cost per visit",
        "values": [row.cost_per_visit for row in rows],
        "money": True,
    }
    over_time = [{**cost, "kind": "area"}, {**per_visit, "kind": "line", "right": True}]
    return {
        **spec,
        "currency": currency,
        "series": [per_visit] if spec["horizontal"] else over_time,
    }


def _frame(by: str, rows: Sequence[Row]) -> tuple[Spec, Sequence[Row]]:
    """Times run along the bottom. Names run down the side, and only the first few fit."""
    named = by not in (By.DAY, By.HOUR)
    rows = rows[:_MOST_BARS] if named else rows
    return {"labels": [row.label for row in rows], "horizontal": named}, rows
