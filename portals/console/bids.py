from decimal import Decimal

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from advertisers import bids
from advertisers.bid_groups import BidGroup, grouped
from advertisers.models import Campaign
from portals.access import EDITORS, READERS, MemberRequest, for_roles
from portals.console import bid_words, campaigns, maps
from portals.console.bid_form import BidForm
from portals.forms import errors_shown_on, posted, telling
from reports.advertising.estimate import LEVELS, going_rate

_ON_A_PAGE = 20


@for_roles(READERS)
def index(request: MemberRequest, campaign: int) -> HttpResponse:
    found = campaigns.own(request, campaign)
    groups = list(grouped(found.bids.all()).items())
    page = Paginator(groups, _ON_A_PAGE).get_page(request.GET.get("page"))
    context = {**campaigns.heading(found), "page": page, "groups": bid_words.describe(page)}
    return render(request, "console/bids/index.html", context)


@for_roles(EDITORS)
def edit(request: MemberRequest, campaign: int, bid: int | None = None) -> HttpResponse:
    found = campaigns.own(request, campaign)
    old, old_ids = (None, []) if bid is None else _group_with(bid, found)
    form = BidForm(posted(request), carrier=request.carrier, old=old)
    if form.is_valid():
        with errors_shown_on(form):
            group = form.group()
            bids.check_count(group.size)
            bids.replace(found, old=old_ids, new=group.bids(), actor=request.user)
            messages.success(request, "Your bid is saved.")
            return redirect("console:bids", campaign)
    context = {
        "campaign": found,
        "form": form,
        "is_new": old is None,
        "map": maps.picker(request.advertiser, picked=form.picked()),
        "going_rate": going_rate(today=timezone.localdate()),
    }
    return render(request, "console/bids/form.html", context)


@for_roles(EDITORS)
@require_POST
def remove(request: MemberRequest, campaign: int, bid: int) -> HttpResponse:
    found = campaigns.own(request, campaign)
    with telling(request, "The bid is removed."):
        bids.replace(found, old=_group_with(bid, found)[1], actor=request.user)
    return redirect("console:bids", campaign)


@for_roles(EDITORS)
@require_POST
def scale(request: MemberRequest, campaign: int) -> HttpResponse:
    found, factor = campaigns.own(request, campaign), request.POST.get("factor", "")
    if factor in map(str, LEVELS):
        with telling(request, f"Every bid is multiplied by {factor}."):
            bids.scale(found, Decimal(factor), actor=request.user)
    return redirect("console:bids", campaign)


def _group_with(bid: int, campaign: Campaign) -> tuple[BidGroup, list[int]]:
    for group, ids in grouped(campaign.bids.all()).items():
        if bid in ids:
            return group, ids
    raise Http404
