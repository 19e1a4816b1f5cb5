"""The allocation reports in the admin. Each has a page, and with `?csv` its table."""

from typing import Any, Protocol

from django.contrib.auth.decorators import permission_required
from django.http import HttpResponse, HttpResponseBadRequest
from django.http.response import HttpResponseBase
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe
from django_htmx.http import HttpResponseClientRefresh

from common.admin_pages import admin_page
from common.jobs import enqueue_on_commit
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


class _Page(Protocol):
    """A module of `reports.pages`: its template's values, and the table that it downloads."""

    def page(self, period: Period, request: PageRequest) -> dict[str, Any]: ...
    def table(self, period: Period, request: PageRequest) -> Table: ...


_PAGES: dict[str, _Page] = {
    "revenue": revenue,
    "sources": sources,
    "campaigns": campaigns,
    "skips": skips,
    "forecast": forecast,
    "places": places,
}


@permission_required(PERMISSION, raise_exception=True)
@require_safe
def report(request: PageRequest, name: str) -> HttpResponseBase:
    today = timezone.localdate()
    form = PeriodForm(request.GET.dict(), today=today)
    context = {
        "title": "Allocation reports",
        "subtitle": TABS[f"report_{name}"],
        "tabs": [(f"admin:{tab}", title) for tab, title in TABS.items()],
        "form": form,
        "shortcuts": shortcuts(today),
    }
    if not form.is_valid():
        return admin_page(request, "reports/base.html", context)
    period, content = form.period, _PAGES[name]
    if "csv" in request.GET:
        filename = f"{name}-{period.first}-to-{period.last}.csv"
        return content.table(period, request).download(filename)
    totals = DayTotal.objects.filter(day__range=period)
    context |= {"period": period, "latest": totals.order_by("day").last()}
    if not (totals.exclude(reasons={}).exists() or reading.by_campaign(*period)):
        return admin_page(request, "reports/base.html", context)
    return admin_page(request, f"reports/{name}.html", context | content.page(period, request))


@permission_required(PERMISSION, raise_exception=True)
@require_POST
def hindsight(request: PageRequest) -> HttpResponse:
    """The revenue page posts here until the workers have its optimum, and is then reloaded."""
    now = timezone.now()
    form = PeriodForm(request.GET.dict(), today=timezone.localdate(now))
    if not form.is_valid():
        return HttpResponseBadRequest(form.non_field_errors().as_text(), "text/plain")
    optimum = revenue.optimum(form.period, request.carrier, at=now)
    for part in optimum.wanted:
        queue.ask_for_hindsight(first=part.first, last=part.last, at=now)
    if optimum.wanted:
        enqueue_on_commit(tasks.study)
    waiting = optimum.wanted or optimum.under_way
    return HttpResponse(status=204) if waiting else HttpResponseClientRefresh()
