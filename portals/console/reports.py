from typing import Any

from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.utils import timezone

from common.pages import page_of
from portals.access import READERS, MemberRequest, for_roles
from portals.console import charts, periods
from reports.advertising.breakdowns import By, breakdown, total_of, with_reach
from reports.advertising.disclosure import LEAST_GROUP
from reports.advertising.learning import still_learning
from reports.totals.models import CampaignTotal
from tabular.responses import csv_response


@for_roles(READERS)
def report(request: MemberRequest) -> HttpResponse:
    context = _report(request)
    by, rows = context["by"], context["rows"]
    newest_first = rows[::-1] if by == By.DAY else rows
    chosen = request.advertiser.campaigns.filter(pk__in=context["ids"])
    context |= {
        "splits": By.choices,
        "least_group": LEAST_GROUP if by in CampaignTotal.PRIVATE else None,
        "total": with_reach(None, [total_of(rows)], context["period"], context["ids"])[0],
        "learning": still_learning(chosen, today=timezone.localdate()),
        "page": page_of(request, newest_first, size=50),
        "results": charts.results(by, rows),
        "costs": charts.costs(by, rows, request.carrier.currency),
    }
    return render(request, "console/report.html", context)


@for_roles(READERS)
def download(request: MemberRequest) -> HttpResponseBase:
    context = _report(request)
    if context["period_form"].errors:
        return report(request)
    by, (first, last) = context["by"], context["period"]
    _key, *others = total_of([]).record()
    rows = (row.record().values() for row in context["rows"])
    return csv_response(f"report-by-{by}-{first}-to-{last}.csv", [by, *others], rows)


def _report(request: MemberRequest) -> dict[str, Any]:
    period, context = periods.chosen(request)
    names = dict(request.advertiser.campaigns.order_by("name").values_list("pk", "name"))
    by, named = request.GET.get("by", By.DAY), request.GET.get("campaign", "")
    chosen = [pk for pk in names if named in ("", str(pk))]
    if by not in By.values or (named and not chosen):
        raise Http404
    return context | {
        "by": by,
        "campaigns": names,
        "chosen": chosen[0] if named else None,
        "ids": chosen,
        "rows": with_reach(by, breakdown(by, period, chosen), period, chosen),
    }
