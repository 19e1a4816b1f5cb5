from functools import partial
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.template.loader import render_to_string
from django.utils import timezone
from django.utils.html import format_html
from django_htmx.http import HttpResponseClientRefresh
from unfold.decorators import display
from unfold.widgets import UnfoldAdminTextInputWidget

from advertisers.models import Campaign
from allocation.builds.tasks import request_rebuild
from allocation.engine.priced.summary import Summary
from allocation.tables.calibration import serving_calibration
from allocation.tables.models import OPEN, TableBuild
from allocation.tables.thresholds import thresholds_of
from common import audit_log
from common.admin_base import ReadOnlyAdmin, admin_route
from common.admin_pages import admin_page, in_currency
from common.display import rounded_money
from common.models import Carrier
from customers.models import Customer

_COLOURS = {"queued": "info", "running": "warning", "serving": "success", "failed": "danger"}
_BLOBS = ("summary", "market", "fit_state", "traffic", "calibration")


class _CustomerForm(forms.Form):
    customer = forms.ModelChoiceField(
        Customer.objects.all(),
        to_field_name="external_id",
        label="Customer id",
        widget=UnfoldAdminTextInputWidget,
        error_messages={"invalid_choice": "No customer has this id."},
    )


def _automatic_prices(build: Any) -> dict[int, str]:
    """In words, what each automatic campaign pays. Only the serving build of `priced` has that."""
    if (summary := Summary.from_bytes(build.summary and bytes(build.summary))) is None:
        return {}
    money = partial(rounded_money, currency=build.currency)
    columns = (each.tolist() for each in (summary.ids, summary.auto_price, summary.auto_ceiling))
    return {
        id_: f"Automatic: up to {money(price)} a redemption, and {money(ceiling)} an ad"
        for id_, price, ceiling in zip(*columns, strict=True)
        if price
    }


@admin.register(TableBuild)
class TableBuildAdmin(ReadOnlyAdmin):
    list_display = ["name", "state", "policy", "cause", "as_of", "audience", "took", "bound"]
    list_filter = ["status", "policy", "cause"]
    ordering = ["-pk"]
    list_before_template = "allocation/tables/panel.html"

    def get_queryset(self, request: HttpRequest) -> QuerySet[TableBuild]:
        return in_currency(TableBuild.objects.defer(*_BLOBS), request)

    def get_fields(self, request: HttpRequest, obj: TableBuild | None = None) -> list[str]:
        facts = ["status", "policy", "cause", "as_of", "audience", "shard_count", "took"]
        if obj and obj.error:
            return ["why_it_failed", *facts]
        return [*facts, "bound", "forecast", "campaigns"]

    def changelist_view(self, request: HttpRequest) -> HttpResponse:
        latest = self.get_queryset(request).exclude(status__in=OPEN).order_by("pk").last()
        context = {"open_builds": self._open(request), "last_build": latest}
        return super().changelist_view(request, context)

    @admin_route("rebuild/", "allocation_rebuild", "allocation.add_tablebuild", post=True)
    def rebuild(self, request: HttpRequest) -> HttpResponse:
        build = request_rebuild(at=timezone.now())
        audit_log.record(actor=request.user, action="requested", subject=build)
        messages.success(request, f"{build} is queued.")
        return redirect("admin:allocation_tablebuild_changelist")

    @admin_route("progress/", "allocation_rebuild_progress", "view")
    def progress(self, request: HttpRequest) -> HttpResponse:
        if builds := self._open(request):
            return render(request, "allocation/tables/progress.html", {"open_builds": builds})
        return HttpResponseClientRefresh()

    @admin_route(
        "thresholds/",
        "allocation_thresholds",
        "allocation.view_tablebuild",
        "customers.view_customer",
    )
    def thresholds(self, request: HttpRequest) -> HttpResponse:
        form = _CustomerForm(request.GET or None)
        context = {"title": "A customer's thresholds", "form": form}
        if form.is_valid():
            customer = form.cleaned_data["customer"]
            context |= {"customer": customer, "found": thresholds_of(customer, at=timezone.now())}
        return admin_page(request, "allocation/tables/thresholds.html", context)

    @admin_route("calibration/", "allocation_calibration", "view")
    def calibration(self, request: HttpRequest) -> HttpResponse:
        context = {
            "title": "Redemption model",
            "found": serving_calibration(),
            "zone": Carrier.load().zone,
        }
        return admin_page(request, "allocation/tables/calibration.html", context)

    def _open(self, request: HttpRequest) -> list[TableBuild]:
        return list(self.get_queryset(request).filter(status__in=OPEN).order_by("pk"))

    @display(description="Build", ordering="pk")
    def name(self, build: TableBuild) -> str:
        return str(build)

    @display(description="Status", label=_COLOURS)
    def state(self, build: TableBuild) -> tuple[str, str]:
        return build.status, build.get_status_display()

    @display(description="Customers")
    def audience(self, build: TableBuild) -> str:
        return f"{build.customers:,}" if build.customers or build.percent_done else "-"

    @display(description="Shards")
    def shard_count(self, build: TableBuild) -> str:
        return f"{build.shards_done:,} of {build.shards:,} done" if build.shards else "-"

    @display(description="Took")
    def took(self, build: TableBuild) -> str:
        return "-" if build.duration is None else f"{build.duration.total_seconds():,.1f} s"

    @display(description="LP bound to month's end")
    def bound(self, build: Any) -> str:
        return "-" if build.lp_bound is None else rounded_money(build.lp_bound, build.currency)

    @display(description="Queries expected")
    def forecast(self, build: TableBuild) -> str:
        if not (daily := build.expected_queries):
            return "-"
        return f"{daily[0]:,.0f} for the rest of its day, and {sum(daily):,.0f} to the month's end"

    @display(description="Why it failed")
    def why_it_failed(self, build: TableBuild) -> str:
        return format_html('<pre style="white-space: pre-wrap">{}</pre>', build.error)

    @display(description="Prices")
    def campaigns(self, build: Any) -> str:
        """Worded here, since a template's filters are slow over thousands of campaigns."""
        priced = Campaign.objects.filter(pk__in=list(build.prices))
        names = priced.values_list("pk", "advertiser__name", "name", "bidding")
        rows, automatic = [], _automatic_prices(build)
        for id_, owner, name, bidding in sorted(
            names, key=lambda row: (-build.prices[str(row[0])], row[0])
        ):
            spend = build.expected_spend.get(str(id_))
            rows.append(
                (
                    owner if name == owner else f"{owner}: {name}",
                    automatic.get(id_, "Automatic")
                    if bidding == Campaign.Bidding.AUTO
                    else f"{build.prices[str(id_)]:.1%}",
                    "\N{EN DASH}" if spend is None else rounded_money(spend, build.currency),
                )
            )
        return render_to_string("allocation/tables/prices.html", {"rows": rows})
