"""Trying another cap, reward or floor on a month's own visits."""

from decimal import Decimal
from operator import itemgetter
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect
from django.utils import timezone

from common import limits
from common.admin_base import admin_route
from common.admin_pages import admin_page, page_about
from common.errors import Refusal
from common.jobs import enqueue_on_commit
from common.money import PLACES
from common.pages import PageRequest
from customers.models import Plan
from customers.models.plans import LARGEST_BUNDLE, RewardKind
from customers.rewards import Reward
from reports import tasks
from reports.admin.studies import StudyAdmin, month_field
from reports.finance.margins import break_even_share
from reports.finance.tables import what_if_table
from reports.pages.table import Column, Table, share
from reports.studies import queue
from reports.studies.models import WhatIf

LARGEST_CAP = 10_000
_PLAN_TERMS = ("monthly_ads", "discount_percent", "prepaid_amount")
_UNCHANGED = "Blank: as it was that month."


class _Form(forms.Form):
    month = month_field()
    plan = forms.ModelChoiceField(
        Plan.objects.order_by("name"), empty_label=None, widget=forms.Select({"class": "ac-input"})
    )
    monthly_ads = forms.IntegerField(
        label="Monthly cap",
        required=False,
        min_value=0,
        max_value=LARGEST_CAP,
        help_text=f"{_UNCHANGED} If the plan loses money, higher caps are tried too.",
    )
    discount_percent = forms.DecimalField(
        label="Discount (%)",
        required=False,
        min_value=0,
        max_value=100,
        decimal_places=2,
        help_text=_UNCHANGED,
    )
    reward_amount = forms.DecimalField(
        label="Credit, or size of the bundle",
        required=False,
        min_value=0,
        max_value=LARGEST_BUNDLE,
        decimal_places=PLACES,
        help_text=f"For a plan that gives one. {_UNCHANGED}",
    )
    floor = forms.DecimalField(
        required=False,
        min_value=0,
        max_value=limits.LARGEST_BID,
        decimal_places=PLACES,
        help_text=f"The least bid, on every plan. {_UNCHANGED} Others are tried too.",
    )


@admin.register(WhatIf)
class WhatIfAdmin(StudyAdmin):
    list_display = ["name", "monthly_ads", "discount_percent", "other_amount", "state", "as_of"]
    list_before_template = "reports/what_if_start.html"
    empty_text = "Try another cap, reward or floor on a month's own visits."

    @admin_route("run/", "allocation_whatif_run", "allocation.add_whatif", "allocation.view_whatif")
    def run(self, request: HttpRequest) -> HttpResponse:
        form = _Form(request.POST or None, initial=request.GET.dict())
        if form.is_valid():
            try:
                study = queue.ask_for_what_if(
                    **form.cleaned_data, actor=request.user, at=timezone.now()
                )
            except Refusal as refusal:
                form.add_error(None, refusal.detail)
            else:
                enqueue_on_commit(tasks.study)
                return redirect("admin:allocation_whatif_change", study.pk)
        context = {"title": "What if", "opts": self.opts, "form": form}
        return admin_page(request, "reports/what_if_form.html", context)

    @admin.display(description="Credit or bundle size")
    def other_amount(self, study: WhatIf) -> str | None:
        return None if study.reward_amount is None else f"{study.reward_amount.normalize():,f}"

    def result(self, request: PageRequest, study: WhatIf) -> HttpResponseBase:
        results = study.results
        if request.GET.get("csv") == "floors" and "floors" in results:
            return _earnings(results["floors"] + results["falls"]).download(
                f"floors-{study.pk}.csv"
            )
        if "csv" in request.GET and results:
            return _both(results).download(f"what-if-{study.pk}.csv")
        currency = request.carrier.currency
        context = _verdict(study, currency) | _prices(results, currency) if results else {}
        moved = results.get("present_floor") != float(request.carrier.floor)
        context["whose"] = "that month's" if moved else "the present"
        return page_about(study, request, "reports/what_if.html", context)


def _verdict(study: WhatIf, currency: str) -> dict[str, Any]:
    results, caps = study.results, study.results["caps"]
    old, new = (
        next(each for each in results[case] if each["id"] == study.plan_id)
        for case in ("before", "after")
    )
    tried = what_if_table(caps, total=False)
    rows = [(*row[1:], each["all_plans"]) for row, each in zip(tried.rows, caps, strict=False)]
    return {
        "old": old,
        "today": _terms_today(study.plan_id, old, currency),
        "new": new,
        "changed": study.floor is not None or any(old.get(t) != new.get(t) for t in _PLAN_TERMS),
        "fix": next((each for each in caps if each["margin"] >= 0), None),
        "highest": caps[-1],
        "break_even": _break_even(new, results, currency),
        "before": what_if_table(results["before"]).for_page(currency),
        "after": what_if_table(results["after"]).for_page(currency),
        "caps": Table([*tried.columns[1:], Column("All plans' margin", "money")], rows).for_page(
            currency
        ),
    }


def _terms_today(plan_id: int, then: dict[str, Any], currency: str) -> tuple[Reward, int] | None:
    """The plan's reward and cap, if they are no longer those of this record of `PlanFigures`."""
    if plan := Plan.objects.filter(pk=plan_id).first():
        reward = Reward.of(plan, currency)
        amount = then.get("prepaid_amount") or then["discount_percent"]
        if (float(reward.amount), plan.monthly_ads) != (amount, then["monthly_ads"]):
            return reward, plan.monthly_ads
    return None


def _break_even(plan: dict[str, Any], results: dict[str, Any], currency: str) -> Reward | None:
    """The largest reward at which a record of `PlanFigures` would not lose money."""
    if not plan["discounts"]:
        return None
    kind, name, single = results.get("reward", (RewardKind.DISCOUNT, "", False))
    reward = Reward(kind, Decimal(0), currency, name, single)
    scale = break_even_share(reward, plan["margin"], plan["discounts"], plan["points"])
    return reward.at_most((plan.get("prepaid_amount") or plan["discount_percent"]) * scale)


def _prices(results: dict[str, Any], currency: str) -> dict[str, Any]:
    """What the page says of floors and falling bids. A what-if from before those has nothing."""
    if "floors" not in results:
        return {}
    by_floor = {each["floor"]: each for each in results["floors"]}
    present, best = by_floor[results["present_floor"]], by_floor[results["best_floor"]]
    worst = min(
        (e for e in results["falls"] if e["floor"] == present["floor"]), key=itemgetter("bid_share")
    )
    return {
        "present": present,
        "best": best,
        "gain": best["net"] - present["net"],
        "worst": worst | {"fall": 1 - worst["bid_share"]},
        "kept": share(worst["income"], present["income"]),
        "floors": _earnings(results["floors"]).for_page(currency),
        "falls": _earnings(results["falls"]).for_page(currency),
    }


def _earnings(records: list[dict[str, Any]]) -> Table:
    """Of records of `floors.Earnings`."""
    rows = [
        (each["floor"], 1 - each["bid_share"], round(each["ads"]), each["income"], each["net"])
        for each in records
    ]
    fall = Column("Bids fall by", "share", on_page=any(row[1] for row in rows))
    income = Column("Income", "money"), Column("Less the cost of texts", "money")
    return Table([Column("Floor", "money"), fall, Column("Ads"), *income], rows)


def _both(results: dict[str, Any]) -> Table:
    cases = {case: what_if_table(results[case]) for case in ("before", "after", "caps")}
    rows = [(case, *row) for case, table in cases.items() for row in table.rows]
    return Table([Column("Case", "words"), *cases["before"].columns], rows)
