"""The allocation reports in the admin. Each has a page, and with `?csv` its table."""

from datetime import date
from typing import Any, cast

from django.contrib import admin
from django.contrib.auth.mixins import PermissionRequiredMixin
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBadRequest
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.utils import timezone
from django.views import View
from django_htmx.http import HttpResponseClientRefresh

from advertisers.models import Campaign
from common.jobs import enqueue_on_commit
from common.models import Carrier
from common.pages import PageRequest
from reports import tasks
from reports.pages import campaigns, forecast, places, revenue, skips, sources
from reports.pages.period_form import PeriodForm, shortcuts
from reports.pages.table import Table
from reports.period import Period
from reports.studies import queue
from reports.totals import reading
from reports.totals.models import DayTotal

PERMISSION = "allocation.view_daytotal"
TABS = {
    "report_revenue": "Revenue",
    "report_sources": "By place, plan, segment, hour",
    "report_campaigns": "Campaigns and prices",
    "report_skips": "Skips",
    "report_forecast": "Forecast",
    "report_places": "Map of demand",
}


class _ForPeriod(PermissionRequiredMixin, View):
    permission_required = PERMISSION

    def setup(self, request: HttpRequest, *args: Any, **kwargs: Any) -> None:
        super().setup(request, *args, **kwargs)
        self.carrier: Carrier = cast(PageRequest, request).carrier
        self.now = timezone.now()
        self.today: date = timezone.localdate(self.now)
        self.form = PeriodForm(request.GET.dict(), today=self.today)


class _Report(_ForPeriod):
    name: str

    def page(self, period: Period) -> dict[str, Any]:
        raise NotImplementedError

    def table(self, period: Period) -> Table:
        raise NotImplementedError

    def get(self, request: HttpRequest) -> HttpResponseBase:
        context = admin.site.each_context(request) | {
            "title": "Allocation reports",
            "subtitle": TABS[f"report_{self.name}"],
            "tabs": [(f"admin:{name}", title) for name, title in TABS.items()],
            "form": self.form,
            "shortcuts": shortcuts(self.today),
        }
        if not self.form.is_valid():
            return render(request, "reports/base.html", context)
        period = self.form.period
        if "csv" in request.GET:
            return self.table(period).download(f"{self.name}-{period.first}-to-{period.last}.csv")
        context["period"] = period
        totals = DayTotal.objects.filter(day__range=period)
        context["latest"] = totals.order_by("day").last()
        if not (totals.exclude(reasons={}).exists() or reading.by_campaign(*period)):
            return render(request, "reports/base.html", context)
        return render(request, f"reports/{self.name}.html", context | self.page(period))


class RevenueReport(_Report):
    name = "revenue"

    def page(self, period: Period) -> dict[str, Any]:
        return revenue.page(period, self.carrier, at=self.now)

    def table(self, period: Period) -> Table:
        return revenue.table(period, self.carrier)


class SourcesReport(_Report):
    name = "sources"

    def page(self, period: Period) -> dict[str, Any]:
        return sources.page(self._split(), period, self.carrier)

    def table(self, period: Period) -> Table:
        return sources.table(self._split(), period)

    def _split(self) -> str:
        if (split := self.request.GET.get("by", "place")) not in sources.SPLITS:
            raise Http404
        return split


class CampaignsReport(_Report):
    name = "campaigns"

    def page(self, period: Period) -> dict[str, Any]:
        if campaign := self._campaign():
            return campaigns.one_page(period, self.carrier, campaign)
        return campaigns.page(period, self.carrier, number=self.request.GET.get("page"))

    def table(self, period: Period) -> Table:
        if self.request.GET["csv"] == "daily":
            return campaigns.daily_table(period, self.carrier, self._campaign())
        return campaigns.table(period, self.carrier)

    def _campaign(self) -> Campaign | None:
        if not (chosen := self.request.GET.get("campaign")):
            return None
        try:
            return get_object_or_404(Campaign, pk=chosen)
        except ValueError:
            raise Http404 from None


class SkipsReport(_Report):
    name = "skips"

    def page(self, period: Period) -> dict[str, Any]:
        links = self.request.user.has_perm("allocation.view_decision")
        return skips.page(period, self.carrier, links=links)

    def table(self, period: Period) -> Table:
        return skips.table(period)


class ForecastReport(_Report):
    name = "forecast"

    def page(self, period: Period) -> dict[str, Any]:
        return forecast.page(period, self.carrier)

    def table(self, period: Period) -> Table:
        return forecast.table(period, self.carrier)


class PlacesReport(_Report):
    name = "places"

    def page(self, period: Period) -> dict[str, Any]:
        return places.page(period, self.carrier)

    def table(self, period: Period) -> Table:
        return places.table(period)


class HindsightRequest(_ForPeriod):
    """The revenue page posts here until the workers have its optimum, and is then reloaded."""

    def post(self, request: HttpRequest) -> HttpResponse:
        if not self.form.is_valid():
            return HttpResponseBadRequest(self.form.non_field_errors().as_text(), "text/plain")
        optimum = revenue.optimum(self.form.period, self.carrier, at=self.now)
        for part in optimum.wanted:
            queue.ask_for_hindsight(first=part.first, last=part.last, at=self.now)
        if optimum.wanted:
            enqueue_on_commit(tasks.study)
        waiting = optimum.wanted or optimum.under_way
        return HttpResponse(status=204) if waiting else HttpResponseClientRefresh()
