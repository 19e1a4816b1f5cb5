"""Points, and the discounts on past bills."""

from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone

from allocation.redemptions.models import Redemption
from common.pages import page_of
from customers import points
from customers.models import ScoreTier
from portals.customer.access import CustomerRequest, for_customers


@for_customers
def points_earned(request: CustomerRequest) -> HttpResponse:
    entries = request.customer.points_entries.order_by("-pk")
    page = page_of(request, entries, size=24)
    ids = [entry.redemption_id for entry in page]
    redemptions = Redemption.objects.select_related("store").in_bulk(ids)
    context = {
        "account": points.account(request.customer, at=timezone.now()),
        "tiers": ScoreTier.objects.all(),
        "page": page,
        "entries": [(entry, redemptions[entry.redemption_id]) for entry in page],
    }
    return render(request, "account/points.html", context)


@for_customers
def statements(request: CustomerRequest) -> HttpResponse:
    issued = request.customer.statements.select_related("plan").order_by("-month")
    page = page_of(request, issued, size=24)
    return render(request, "account/statements.html", {"page": page})
