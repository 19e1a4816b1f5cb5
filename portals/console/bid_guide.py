"""What a manual bid would win at several amounts, while its form is being filled in."""

from decimal import Decimal
from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_POST

from advertisers import bids
from common.forms import VERSION_FIELD
from portals.access import EDITORS, MemberRequest, for_roles
from portals.console import campaigns
from portals.console.bid_form import BidForm
from reports.advertising.estimate import amounts_around, estimate_bids


@for_roles(EDITORS)
@require_POST
def amounts(request: MemberRequest, campaign: int) -> HttpResponse:
    """Saves nothing. With no amount, or a wrong one, it shows those around the going rate."""
    found, now = campaigns.own(request, campaign), timezone.now()
    if found.is_automatic:
        raise Http404
    given = request.POST.copy()
    given.pop(VERSION_FIELD, None)
    form = BidForm(given, campaign=found, carrier=request.carrier, old=None)
    context: dict[str, Any] = {}
    if form.errors.keys() <= {"amount"}:
        typed: Decimal | None = form.cleaned_data.get("amount")
        tried = amounts_around(typed, at=now)
        form.cleaned_data["amount"] = tried[0]
        if not any(bids.check_count((group := form.group()).size)):
            context = {
                "typed": typed,
                "estimate": estimate_bids(found, group.bids(), tried, at=now),
            }
    return render(request, "console/bids/amounts.html", context)
