"""Comparing the policies, and switching to one."""

from datetime import date
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.core.validators import MinValueValidator
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import URLPattern, path
from django.utils import timezone
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh
from unfold.decorators import display

from common import months
from common.admin_base import ReadOnlyAdmin
from common.admin_pages import page_about, refusals_as_messages, viewed
from common.errors import Refusal
from common.jobs import enqueue_on_commit
from common.models import Carrier
from common.pages import PageRequest
from reports import tasks
from reports.pages.period_form import latest_day
from reports.period import Period
from reports.policies import DESCRIPTIONS, switch_policy
from reports.studies import queue
from reports.studies.models import Comparison
from tabular.responses import csv_response

_COLOURS = {"queued": "info", "running": "warning", "done": "success", "failed": "danger"}
_EXPORTED = ["policy", "revenue", "share", "ads", "budget_used", "capacity_used"]


class _MonthForm(forms.Form):
    month = forms.DateField(
        input_formats=["%Y-%m"], validators=[MinValueValidator(date(1970, 1, 1))]
    )


@admin.register(Comparison)
class ComparisonAdmin(ReadOnlyAdmin):
    list_display = ["name", "state", "best", "as_of"]
    ordering = ["-pk"]
    list_before_template = "reports/comparison_start.html"
    empty_text = "Run a comparison to see what each policy would have earned."

    def get_urls(self) -> list[URLPattern]:
        staff = self.admin_site.admin_view
        return [
            path("run/", staff(require_POST(self.run)), name="allocation_comparison_run"),
            path("switch/", staff(require_POST(self.switch)), name="allocation_switch_policy"),
            *super().get_urls(),
        ]

    def changelist_view(self, request: HttpRequest) -> HttpResponse:
        today = timezone.localdate()
        month = min(latest_day(today).replace(day=1), months.previous_month(today))
        return super().changelist_view(request, {"month": month})

    def change_view(self, request: PageRequest, object_id: str) -> HttpResponseBase:
        comparison = viewed(self, request, object_id)
        if request.htmx:
            if not comparison.is_open:
                return HttpResponseClientRefresh()
            context = {"original": comparison}
            return render(request, "reports/comparison_progress.html", context)
        if "csv" in request.GET:
            rows = [[result[key] for key in _EXPORTED] for result in comparison.results]
            return csv_response(f"policies-{comparison.month:%Y-%m}.csv", _EXPORTED, rows)
        context = _results(comparison, request.carrier)
        return page_about(comparison, request, "reports/comparison.html", context)

    def run(self, request: HttpRequest) -> HttpResponse:
        if not request.user.has_perm("allocation.add_comparison"):
            raise PermissionDenied
        form = _MonthForm(request.POST)
        with refusals_as_messages(request):
            if not form.is_valid():
                raise Refusal("bad_month", "Give a month, such as 2026-03.")
            comparison = queue.ask_for_comparison(
                month=form.cleaned_data["month"], actor=request.user, at=timezone.now()
            )
            enqueue_on_commit(tasks.study)
            return redirect("admin:allocation_comparison_change", comparison.pk)
        return redirect("admin:allocation_comparison_changelist")

    def switch(self, request: HttpRequest) -> HttpResponse:
        if not request.user.has_perm("common.change_carrier"):
            raise PermissionDenied
        policy = request.POST.get("policy", "")
        with refusals_as_messages(request):
            switch_policy(policy, actor=request.user, at=timezone.now())
            messages.success(request, f"The policy is now {policy}. Its tables are being built.")
        return redirect("admin:allocation_comparison_changelist")

    @display(description="Comparison", ordering="pk")
    def name(self, comparison: Comparison) -> str:
        return str(comparison)

    @display(description="Status", label=_COLOURS)
    def state(self, comparison: Comparison) -> tuple[str, str]:
        return comparison.status, comparison.get_status_display()

    @display(description="Earned most")
    def best(self, comparison: Comparison) -> str | None:
        return comparison.results[0]["policy"] if comparison.results else None


def _results(comparison: Comparison, carrier: Carrier) -> dict[str, Any]:
    revenues = {result["policy"]: result["revenue"] for result in comparison.results}
    in_use = revenues.get(carrier.policy)
    month = Period.month_of(comparison.month)
    series = [
        {"name": result["policy"], "kind": "line", "values": result["running"], "money": True}
        for result in comparison.results
    ]
    return {
        "days": len(month.days),
        "results": [
            result
            | {
                "description": DESCRIPTIONS.get(result["policy"]),
                "gain": f"{result['revenue'] / in_use - 1:+.1%}" if in_use else "",
            }
            for result in comparison.results
        ],
        "chart": {"labels": month.labels, "series": series, "currency": carrier.currency},
    }
