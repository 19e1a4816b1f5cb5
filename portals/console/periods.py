"""The days that a page's figures cover, as its address gives them."""

from datetime import date, timedelta
from typing import Any

from django import forms
from django.http import HttpRequest
from django.utils import timezone

from portals.forms import DayField, errors_shown_on
from reports.advertising.breakdowns import period_of
from reports.period import Period


class _PeriodForm(forms.Form):
    first_day = DayField(label="From", required=False)
    last_day = DayField(label="To", required=False)


def chosen(request: HttpRequest) -> tuple[Period, dict[str, Any]]:
    """The period, and what console/partials/period.html shows. A bad one gives the usual one."""
    today, form = timezone.localdate(), _PeriodForm(request.GET)
    period = period_of(None, None, today=today)
    if form.is_valid():
        with errors_shown_on(form):
            period = period_of(*form.cleaned_data.values(), today=today)
            form = _PeriodForm(initial={"first_day": period.first, "last_day": period.last})
    return period, {"period": period, "period_form": form, "presets": _presets(today)}


def _presets(today: date) -> dict[str, Period]:
    return {
        "7 days": Period(today - timedelta(days=6), today),
        "30 days": Period(today - timedelta(days=29), today),
        "This month": Period(today.replace(day=1), today),
        "Last month": Period.month_before(today),
    }
