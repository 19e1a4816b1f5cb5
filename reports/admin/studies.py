"""What the pages of comparisons and what-ifs share."""

from datetime import date
from typing import Any

from django import forms
from django.core.validators import MinValueValidator
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils import timezone
from django_htmx.http import HttpResponseClientRefresh
from unfold.decorators import display

from common.admin_base import ReadOnlyAdmin
from common.admin_pages import viewed
from common.pages import PageRequest
from reports.pages.period_form import latest_day
from reports.studies.models import Study

_COLOURS = {"queued": "info", "running": "warning", "done": "success", "failed": "danger"}


def month_field() -> forms.DateField:
    return forms.DateField(
        input_formats=["%Y-%m"],
        widget=forms.DateInput({"type": "month", "placeholder": "2026-03"}, format="%Y-%m"),
        initial=latest_month,
        validators=[MinValueValidator(date(1970, 1, 1))],
        error_messages={"invalid": "Give a month, such as 2026-03."},
    )


def latest_month() -> date:
    return latest_day(timezone.localdate()).replace(day=1)


class StudyAdmin(ReadOnlyAdmin):
    """A study's page shows its progress, and reloads at its first results and when it is done."""

    ordering = ["-pk"]

    def result(self, request: PageRequest, study: Any) -> HttpResponseBase:
        raise NotImplementedError

    def change_view(self, request: PageRequest, object_id: str) -> HttpResponseBase:
        study = viewed(self, request, object_id)
        if not request.htmx:
            return self.result(request, study)
        if not study.is_open or (study.results and "answered" not in request.GET):
            return HttpResponseClientRefresh()
        return render(request, "reports/progress.html", {"original": study})

    @display(description="Name", ordering="pk")
    def name(self, study: Study) -> str:
        return str(study)

    @display(description="Status", label=_COLOURS)
    def state(self, study: Study) -> tuple[str, str]:
        return study.status, study.get_status_display()
