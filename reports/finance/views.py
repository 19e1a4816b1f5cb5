"""The finance pages in the admin. Each has a page, and with `?csv` its table."""

from datetime import date
from itertools import groupby
from typing import Any

from django.contrib.auth.decorators import permission_required
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.utils import timezone
from django_htmx.http import HttpResponseClientRefresh

from advertisers.billing import payments
from common import months
from common.admin_pages import admin_page
from common.jobs import enqueue_on_commit
from common.pages import PageRequest, page_of
from common.templatetags.admin_links import url_of
from customers.rewards import Reward
from reports import tasks
from reports.finance import counting, margins, tables
from reports.finance.models import PlanMonth
from reports.pages.sources import MOST_LISTED, chosen_split
from reports.studies import queue

PERMISSION = "allocation.view_planmonth"
_MONTHS_ON_A_PAGE = 6


@permission_required(PERMISSION, raise_exception=True)
def margin(request: PageRequest) -> HttpResponseBase:
    counting.refresh_if_quick(at=timezone.now())
    rows = margins.margins(request.carrier)
    if "csv" in request.GET:
        return tables.margin_table(rows).download("margin-by-plan-and-month.csv")
    by_month = [(month, list(parts)) for month, parts in groupby(rows, lambda each: each.month)]
    page = page_of(request, by_month, _MONTHS_ON_A_PAGE)
    unpriced = {each.plan for each in rows if each.margin is None}
    context = {
        "title": "Margin by plan",
        "page": page,
        "months": [_month(month, parts, request.carrier.currency) for month, parts in page],
        "unpriced": sorted(filter(None, unpriced), key=str),
    }
    return admin_page(request, "reports/margin.html", context)


def _month(month: date, parts: list[margins.Margin], currency: str) -> dict[str, Any]:
    total = margins.total(month, parts)
    losing = [part for part in parts if part.plan and part.loses_money]
    return {
        "stored": PlanMonth.objects.filter(month=month).exclude(refreshed_at=None).first(),
        "total": total,
        "losing": losing,
        "advice": [_advice(part, currency) for part in losing],
        "table": tables.margin_table(parts, total).for_page(currency),
    }


def _advice(part: margins.Margin, currency: str) -> tuple[margins.Margin, Reward, Reward]:
    """A losing plan's month, its reward, and the largest at which it would not have lost."""
    assert part.plan_as_given
    reward = Reward.of(part.plan_as_given, currency)
    return part, reward, reward.at_most(part.break_even_discount or 0)


@permission_required(PERMISSION, raise_exception=True)
def inventory(request: PageRequest) -> HttpResponseBase:
    by, now = chosen_split(request, tables.INVENTORY_SPLITS), timezone.now()
    study = queue.inventory_of(months.next_month(timezone.localdate(now)), at=now)
    if request.htmx:
        return HttpResponse(status=204) if study.is_open else HttpResponseClientRefresh()
    if study.is_open:
        enqueue_on_commit(tasks.study)
    table = tables.inventory_table(by, study.results)
    if "csv" in request.GET and study.results:
        return table.download(f"inventory-{study.month:%Y-%m}-by-{by}.csv")
    context = {
        "title": f"Inventory for {study.month:%B %Y}",
        "study": study,
        "by": by,
        "splits": [(each.value, each.label) for each in tables.INVENTORY_SPLITS],
        "total": study.results and tables.inventory_figures(*study.results["total"]),
        "table": table.for_page(request.carrier.currency, slice(MOST_LISTED)),
        "capped_at": MOST_LISTED if len(table.rows) > MOST_LISTED else None,
    }
    return admin_page(request, "reports/inventory.html", context)


@permission_required("advertisers.view_invoice", raise_exception=True)
def overdue(request: PageRequest) -> HttpResponseBase:
    today, currency = timezone.localdate(), request.carrier.currency
    debts = payments.debts(today=today)
    if "csv" in request.GET:
        return tables.debts_table(debts).download(f"unpaid-invoices-{today}.csv")
    context = {
        "title": "Unpaid invoices",
        "debts": debts,
        "ageing": tables.ageing_table(debts).for_page(currency, slice(MOST_LISTED)),
        "table": tables.debts_table(debts[:MOST_LISTED], url_of).for_page(currency),
        "capped_at": MOST_LISTED if len(debts) > MOST_LISTED else None,
    }
    return admin_page(request, "reports/overdue.html", context)
