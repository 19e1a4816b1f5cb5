"""Choosing the days of an operator's report."""

from datetime import date, timedelta
from typing import Any

from django import forms
from django.core.validators import MinValueValidator
from django.db.models import Max

from common import limits
from reports.period import Period
from reports.totals.models import DayTotal

_EARLIEST = date(1970, 1, 1)


def latest_day(today: date) -> date:
    """Today; or where the data stops in an earlier month, as a replay's does, that month's end."""
    busy = DayTotal.objects.exclude(reasons={}).aggregate(day=Max("day", default=today))["day"]
    return min(today, Period.month_of(busy).last)


def shortcuts(today: date) -> dict[str, Period]:
    return {
        "Today": Period(today, today),
        "Last 7 days": Period(today - timedelta(days=6), today),
        "This month": Period(today.replace(day=1), today),
        "Last month": Period.month_before(today),
    }


def _day_field(label: str) -> forms.DateField:
    widget = forms.DateInput({"type": "date", "class": "ac-input"}, format="%Y-%m-%d")
    return forms.DateField(label=label, widget=widget, validators=[MinValueValidator(_EARLIEST)])


class PeriodForm(forms.Form):
    first = _day_field("From")
    last = _day_field("to")

    def __init__(self, query: dict[str, str], *, today: date) -> None:
        last = latest_day(today)
        super().__init__({"first": last.replace(day=1), "last": last} | query)
        self._today = today

    def clean(self) -> dict[str, Any]:
        if self.errors:
            raise forms.ValidationError("Give two dates, such as 2026-03-31, from 1970 on.")
        first, last = self.cleaned_data["first"], self.cleaned_data["last"]
        if first > last:
            raise forms.ValidationError("The first day is after the last.")
        if first > self._today:
            raise forms.ValidationError("These days are still to come.")
        if (min(last, self._today) - first).days >= limits.OPERATOR_REPORT_DAYS:
            most = limits.OPERATOR_REPORT_DAYS
            raise forms.ValidationError(f"A report covers at most {most:,} days.")
        return self.cleaned_data

    @property
    def period(self) -> Period:
        return Period(self.cleaned_data["first"], min(self.cleaned_data["last"], self._today))
