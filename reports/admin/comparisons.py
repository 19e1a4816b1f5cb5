"""Comparing the policies, and switching to one."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect
from django.utils import timezone
from unfold.decorators import display

from common.admin_base import admin_route
from common.admin_pages import page_about, refusals_as_messages
from common.errors import Refusal
from common.jobs import enqueue_on_commit
from common.models import Carrier
from common.pages import PageRequest
from reports import tasks
from reports.admin.studies import StudyAdmin, latest_month, month_field
from reports.policies import DESCRIPTIONS, switch_policy
from reports.studies import queue
from reports.studies.models import Comparison
from reports.studies.optimum import stored_optimum
from tabular.responses import csv_response

_EXPORTED = [
    *("policy", "revenue", "share", "ads", "budget_used", "capacity_used"),
    *("redemptions", "fees", "income"),
]


class _MonthForm(forms.Form):
    month = month_field()


@admin.register(Comparison)
class ComparisonAdmin(StudyAdmin):
    list_display = ["name", "state", "best", "as_of"]
    list_before_template = "reports/comparison_start.html"
    empty_text = "Run a comparison to see what each policy would have earned."

    def changelist_view(self, request: HttpRequest) -> HttpResponse:
        return super().changelist_view(request, {"month": latest_month()})

    def result(self, request: PageRequest, comparison: Comparison) -> HttpResponseBase:
        context = _results(comparison, request.carrier)
        if "csv" in request.GET:
            rows = [[result.get(key) for key in _EXPORTED] for result in context["results"]]
            return csv_response(f"policies-{comparison.month:%Y-%m}.csv", _EXPORTED, rows)
        return page_about(comparison, request, "reports/comparison.html", context)

    @admin_route("run/", "allocation_comparison_run", "allocation.add_comparison", post=True)
    def run(self, request: HttpRequest) -> HttpResponse:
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

    @admin_route("switch/", "allocation_switch_policy", "common.change_carrier", post=True)
    def switch(self, request: HttpRequest) -> HttpResponse:
        policy = request.POST.get("policy", "")
        with refusals_as_messages(request):
            switch_policy(policy, actor=request.user, at=timezone.now())
            messages.success(request, f"The policy is now {policy}. Its tables are being built.")
        return redirect("admin:allocation_comparison_changelist")

    @display(description="Earned most")
    def best(self, comparison: Comparison) -> str | None:
        return comparison.results[0]["policy"] if comparison.results else None


def _results(comparison: Comparison, carrier: Carrier) -> dict[str, Any]:
    # One that was stored before fees were simulated has no income but its charges.
    results = [
        {"income": each["revenue"], "redemptions": None} | each for each in comparison.results
    ]
    in_use = next((each["income"] for each in results if each["policy"] == carrier.policy), None)
    optimum = stored_optimum([comparison.period], carrier, at=timezone.now())
    for each in results:
        each["description"] = DESCRIPTIONS.get(each["policy"])
        each["gain"] = f"{each['income'] / in_use - 1:+.1%}" if in_use else ""
        # A month so far keeps the share that it had, since its last day's optimum goes on growing.
        if optimum.value and not comparison.last_day:
            each["share"] = each["revenue"] / optimum.value
    series = [
        {"name": each["policy"], "kind": "line", "values": each["running"], "money": True}
        for each in results
    ]
    return {
        "period": optimum.period,
        "days": len(optimum.period.days) - bool(comparison.last_day),  # today may have none yet
        "results": results,
        "optimum": optimum,
        "chart": {
            "labels": comparison.period.labels,
            "series": series,
            "currency": carrier.currency,
        },
    }
