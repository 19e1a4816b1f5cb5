"""The days that a report covers."""

from dataclasses import asdict, dataclass
from datetime import date, timedelta
from typing import Any
from urllib.parse import urlencode

from django import forms
from django.core.validators import MinValueValidator
from django.db.models import Max

from allocation.reports.totals import reading
from allocation.reports.totals.models import DayTotal
from common import limits, months

_EARLIEST = date(1970, 1, 1)


@dataclass(frozen=True)
class Period:
    first: date
    last: date  # included

    @property
    def ends(self) -> tuple[date, date]:
        return self.first, self.last

    @property
    def days(self) -> list[date]:
        return reading.days_from(self.first, self.last)

    @property
    def labels(self) -> list[str]:
        years = self.first.year != self.last.year
        return [f"{day:%b} {day.day}" + (f", {day.year}" if years else "") for day in self.days]

    @property
    def query(self) -> str:
        return urlencode(asdict(self))

    @property
    def months(self) -> list[date]:
        return sorted({day.replace(day=1) for day in self.days})

    @property
    def is_whole_months(self) -> bool:
        return self.first.day == 1 and self.last == _last_of(self.last)

    @property
    def to_months_end(self) -> "Period":
        return Period(self.first, _last_of(self.last))

    def within(self, month: date) -> "Period":
        return Period(max(self.first, month), min(self.last, _last_of(month)))


def latest_day(today: date) -> date:
    """Today; or where the data stops in an earlier month, as a replay's does, that month's end."""
    busy = DayTotal.objects.exclude(reasons={}).aggregate(day=Max("day", default=today))["day"]
    return min(today, _last_of(busy))


def shortcuts(today: date) -> dict[str, Period]:
    month = today.replace(day=1)
    return {
        "Today": Period(today, today),
        "Last 7 days": Period(today - timedelta(days=6), today),
        "This month": Period(month, today),
        "Last month": Period(months.previous_month(month), month - timedelta(days=1)),
    }


def _last_of(month: date) -> date:
    return months.next_month(month) - timedelta(days=1)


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
