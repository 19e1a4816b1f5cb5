from decimal import Decimal

from django.contrib import messages
from django.db import transaction
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from advertisers import bids
from advertisers.bid_groups import BidGroup, grouped
from advertisers.floors import Floors
from advertisers.models import Bid, Campaign
from common import edits
from common.pages import page_of
from portals.access import EDITORS, READERS, MemberRequest, for_roles
from portals.console import bid_words, campaigns, maps
from portals.console.bid_form import BidForm
from portals.forms import errors_shown_on, flash_result, posted, refuse_as_removed
from reports.advertising.estimate import LEVELS, going_rate


@for_roles(READERS)
def index(request: MemberRequest, campaign: int) -> HttpResponse:
    found = campaigns.own(request, campaign)
    groups = list(grouped(found.bids.all()).items())
    page = page_of(request, groups, size=20)
    described = bid_words.describe(page, Floors(found, request.carrier))
    context = {**campaigns.heading(found), "page": page, "groups": described, "noun": _noun(found)}
    return render(request, "console/bids/index.html", context)


@for_roles(EDITORS)
@transaction.atomic
def edit(request: MemberRequest, campaign: int, bid: int | None = None) -> HttpResponse:
    found = campaigns.own(request, campaign, held=True)
    old, old_ids = _group_with(bid, found)
    removed = bid is not None and old is None
    if removed and request.method != "POST":
        raise Http404
    form = BidForm(posted(request), campaign=found, carrier=request.carrier, old=old)
    if removed:
        refuse_as_removed(form, _noun(found))
    if form.is_valid():
        with errors_shown_on(form):
            group = form.group()
            edits.refuse(bids.check_count(group.size))  # before its rows are made
            bids.replace(found, old=old_ids, new=group.bids(), actor=request.user)
            messages.success(request, f"Your {_noun(found)} is saved.")
            if warning := Floors(found, request.carrier).warning(group.bids()):
                messages.warning(request, warning)
            return redirect("console:bids", campaign)
    context = {
        "campaign": found,
        "form": form,
        "noun": _noun(found),
        "is_new": old is None,
        "map": maps.picker(request.advertiser, picked=form.picked()),
        "going_rate": going_rate(today=timezone.localdate()),
    }
    return render(request, "console/bids/form.html", context)


@for_roles(EDITORS)
@require_POST
def remove(request: MemberRequest, campaign: int, bid: int) -> HttpResponse:
    found = campaigns.own(request, campaign)
    with flash_result(request, f"The {_noun(found)} is removed."):
        if ids := _group_with(bid, found)[1]:
            bids.replace(found, old=ids, actor=request.user)
    return redirect("console:bids", campaign)


@for_roles(EDITORS)
@require_POST
def scale(request: MemberRequest, campaign: int) -> HttpResponse:
    found, factor = campaigns.own(request, campaign), request.POST.get("factor", "")
    if factor in map(str, LEVELS):
        with flash_result(request, f"Every bid is multiplied by {factor}."):
            bids.scale(found, Decimal(factor), seen_top=request.POST.get("top"), actor=request.user)
    return redirect("console:bids", campaign)


def _noun(campaign: Campaign) -> str:
    """What the pages call a bid. With no amount to set, it only says who gets the ad."""
    return "audience" if campaign.is_automatic else "bid"


def _group_with(bid: int | None, campaign: Campaign) -> tuple[BidGroup | None, list[int]]:
    """None for a bid that is new, or no longer there."""
    if bid is None:
        return None, []
    if Bid.objects.filter(pk=bid).exclude(campaign=campaign).exists():
        raise Http404
    groups = grouped(campaign.bids.all())
    return next(((group, ids) for group, ids in groups.items() if bid in ids), (None, []))
