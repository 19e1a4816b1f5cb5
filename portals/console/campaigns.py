from typing import Any

from django.contrib import messages
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from advertisers import bids, campaigns, editing
from advertisers.models import Campaign
from allocation.decisions import fees
from common.pages import page_of
from customers import audiences
from portals.access import EDITORS, READERS, MemberRequest, for_roles
from portals.console import listing, overview, preview
from portals.console.campaign_form import CampaignForm
from portals.forms import errors_shown_on, flash_result
from reports.advertising import coverage, delivery, estimate
from reports.advertising.breakdowns import period_of
from reports.advertising.delivery_status import progress_of

_EDIT_WAITS = (
    "Your changes are saved. The approved ad goes on running until the operator has approved the "
    "new one."
)
_BUTTONS = {  # the service that each calls, and what the next page says
    "launch": (campaigns.launch, "The campaign is switched on."),
    "pause": (campaigns.pause, "The campaign is paused. Ads already sent can still be redeemed."),
    "end": (campaigns.end, "The campaign has ended. Ads already sent can still be redeemed."),
}


def own(request: MemberRequest, campaign: int, *, held: bool = False) -> Campaign:
    """With `held`, a POST locks it, so that it cannot change between stale check and save."""
    if held and request.method == "POST":
        editing.locked(get_object_or_404(request.advertiser.campaigns, pk=campaign))
    return get_object_or_404(listing.campaigns_of(request.advertiser), pk=campaign)


def heading(campaign: Campaign) -> dict[str, Any]:
    """What console/campaigns/base.html shows."""
    return {"campaign": campaign, "progress": progress_of(campaign, today=timezone.localdate())}


@for_roles(READERS)
def index(request: MemberRequest) -> HttpResponse:
    sought, status = request.GET.get("q", "").strip(), request.GET.get("status", "")
    found = listing.campaigns_of(request.advertiser).filter(name__icontains=sought)
    if status:
        found = found.filter(status=status)
    page = page_of(request, found, size=50)
    context = {
        "page": page,
        "listed": listing.listed(page, period_of(None, None, today=timezone.localdate())),
        "sought": sought,
        "status": status,
        "statuses": Campaign.Status.choices,
    }
    return render(request, "console/campaigns/index.html", context)


@for_roles(READERS)
def detail(request: MemberRequest, campaign: int) -> HttpResponse:
    found = own(request, campaign)
    previewer = preview.previewer(request)
    context = {
        **heading(found),
        **overview.figures(request, [found]),
        "fees_to_come": fees.to_come(found, at=timezone.now()),
        "has_run": found.totals.exists(),
        "delivery": delivery.diagnose(found, today=timezone.localdate()),
        "delivery_days": delivery.DAYS,
        "preview": previewer.of(found),
        "edited": previewer.of(found.as_edited()) if found.pending_edit else None,
        "least_age": max(found.min_age, audiences.min_age_for(request.advertiser.category)),
    }
    return render(request, "console/campaigns/detail.html", context)


@for_roles(READERS)
def estimated(request: MemberRequest, campaign: int) -> HttpResponse:
    found = own(request, campaign)
    context = {
        "campaign": found,
        "estimate": estimate.estimate(found, at=timezone.now()),
        "too_small": coverage.too_small_for(found, at=timezone.now()),
        "top_bid": str(bids.top_bid(found)),
    }
    return render(request, "console/campaigns/estimate.html", context)


@for_roles(EDITORS)
@transaction.atomic
def edit(request: MemberRequest, campaign: int | None = None) -> HttpResponse:
    found = None if campaign is None else own(request, campaign, held=True)
    form, now = CampaignForm(request, found), timezone.now()
    if form.is_valid():
        with errors_shown_on(form), transaction.atomic():
            if found is None:
                new = campaigns.create(request.advertiser, form.terms(), actor=request.user, at=now)
                messages.success(request, "Your draft is saved. Now say who should get it.")
                return redirect("console:new-bid", new.pk)
            if amount := form.cleaned_data.get("amount"):
                bids.fill_amounts(found, amount, actor=request.user)
            saved = campaigns.change(found, form.terms(), actor=request.user, at=now)
            waits = saved.pending_edit and saved.pending_edit != found.pending_edit
            messages.success(request, _EDIT_WAITS if waits else "Your changes are saved.")
            return redirect("console:campaign", campaign)
    shown = preview.of_form(request, form["offer"], form["offer_language"], found)
    to_come = fees.to_come(found, at=now) if found else None
    context = {"form": form, "campaign": found, "preview": shown, "fees_to_come": to_come}
    return render(request, "console/campaigns/form.html", context)


@for_roles(EDITORS)
@require_POST
def set_status(request: MemberRequest, campaign: int, *, button: str) -> HttpResponse:
    act, done = _BUTTONS[button]
    with flash_result(request, done):
        act(own(request, campaign), actor=request.user)
    return redirect("console:campaign", campaign)


@for_roles(EDITORS)
@require_POST
def copy(request: MemberRequest, campaign: int) -> HttpResponse:
    shown = own(request, campaign)
    with flash_result(request, "Here is the copy, with the same ad and terms. It is a draft."):
        shown = campaigns.copy(shown, actor=request.user, at=timezone.now())
    return redirect("console:campaign", shown.pk)
