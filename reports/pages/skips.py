"""Why queries got no ad."""

from collections import Counter
from datetime import date
from typing import Any

from django.urls import reverse

from allocation.engine.reasons import QUERY_REASONS, REASONS, SENT, Reason
from common.pages import PageRequest
from reports.pages.table import Column, Link, Table, share
from reports.period import Period
from reports.totals.models import DayTotal

_REASONS_CHARTED = 5
_SUMMARY = [
    Column("Reason", "words"),
    Column("Decisions"),
    Column("Share", "share"),
    Column("What it means", "words"),
]


def table(period: Period, request: PageRequest) -> Table:
    """The decisions by day and reason, with a column for every code in the API."""
    return _daily(_reasons(period), {code: code for code in QUERY_REASONS})


def page(period: Period, request: PageRequest) -> dict[str, Any]:
    days = _reasons(period)
    counts = sum(days.values(), Counter())
    ranked = [REASONS[code] for code, _ in counts.most_common()]
    links = request.user.has_perm("allocation.view_decision")
    url = reverse("admin:allocation_decision_changelist")
    rows = [
        (
            Link(reason.label, f"{url}?reason__exact={reason.code}") if links else reason.label,
            counts[reason.code],
            share(counts[reason.code], counts.total()),
            reason.of_query,
        )
        for reason in ranked
    ]
    daily = _daily(days, {reason.code: reason.label for reason in ranked})
    return {
        "summary": Table(_SUMMARY, rows).for_page(request.carrier.currency),
        "chart": {"labels": period.labels, "series": _series(days, ranked), "stacked": True},
        "table": daily.for_page(request.carrier.currency, slice(None, None, -1)),
    }


def _reasons(period: Period) -> dict[date, Counter[str]]:
    stored = dict(DayTotal.objects.filter(day__range=period).values_list("day", "reasons"))
    return {day: Counter(stored.get(day)) for day in period.days}


def _daily(days: dict[date, Counter[str]], titles: dict[str, str]) -> Table:
    rows = [(day, *(counts[code] for code in titles)) for day, counts in days.items()]
    return Table([Column("Day", "day"), *map(Column, titles.values())], rows)


def _series(days: dict[date, Counter[str]], ranked: list[Reason]) -> list[dict[str, Any]]:
    skips = [reason for reason in ranked if reason.code != SENT]
    groups = {reason.label: [reason.code] for reason in [REASONS[SENT], *skips[:_REASONS_CHARTED]]}
    if rest := skips[_REASONS_CHARTED:]:
        groups["Other reasons"] = [reason.code for reason in rest]
    return [
        {"name": name, "values": [sum(counts[each] for each in group) for counts in days.values()]}
        for name, group in groups.items()
    ]
