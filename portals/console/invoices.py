from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.utils import timezone

from advertisers.billing import invoices, payments
from common.pages import page_of
from portals.access import READERS, MemberRequest, for_roles
from reports.advertising.breakdowns import By, breakdown, total_of
from reports.period import Period
from tabular.responses import csv_response


@for_roles(READERS)
def index(request: MemberRequest) -> HttpResponse:
    today = timezone.localdate()
    campaigns = request.advertiser.campaigns.values_list("pk", flat=True)
    issued = request.advertiser.invoices.order_by("-month")
    page = page_of(request, issued, size=36)
    standings = payments.standings(list(page), today=today)
    context = {
        "today": today,
        "so_far": total_of(breakdown(By.DAY, Period(today.replace(day=1), today), campaigns)),
        "page": page,
        "rows": [(invoice, standings[invoice.pk]) for invoice in page],
    }
    return render(request, "console/invoices.html", context)


@for_roles(READERS)
def detail(request: MemberRequest, invoice: int) -> HttpResponse:
    found = get_object_or_404(request.advertiser.invoices, pk=invoice)
    context = {
        "invoice": found,
        "standing": payments.standing_of(found, today=timezone.localdate()),
        "back_url": reverse("console:invoices"),
        "csv_url": reverse("console:download-invoice", args=[invoice]),
    }
    return render(request, "advertisers/invoice.html", context)


@for_roles(READERS)
def download(request: MemberRequest, invoice: int) -> HttpResponseBase:
    found = get_object_or_404(request.advertiser.invoices, pk=invoice)
    filename = f"invoice-{found.number}.csv"
    return csv_response(filename, invoices.CSV_HEADER, invoices.csv_rows(found))
