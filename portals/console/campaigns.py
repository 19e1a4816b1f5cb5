from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from advertisers import campaigns
from advertisers.delivery_status import progress_of
from advertisers.models import Campaign
from portals.access import EDITORS, READERS, MemberRequest, for_roles
from portals.console import listing, overview, preview
from portals.console.campaign_form import CampaignForm
from portals.forms import errors_shown_on, telling
from reports.advertising import delivery, estimate
from reports.advertising.breakdowns import period_of

_ON_A_PAGE = 50
_RESUBMITTED = "Your changes are saved. The new ad goes out once the operator has approved it."


def own(request: MemberRequest, campaign: int) -> Campaign:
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
    page = Paginator(found, _ON_A_PAGE).get_page(request.GET.get("page"))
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
    context = {
        **heading(found),
        **overview.figures(request, [found]),
        "has_run": found.totals.exists(),
        "delivery": delivery.diagnose(found, today=timezone.localdate()),
        "delivery_days": delivery.DAYS,
        "preview": preview.of_campaign(request, found),
    }
    return render(request, "console/campaigns/detail.html", context)


@for_roles(READERS)
def estimated(request: MemberRequest, campaign: int) -> HttpResponse:
    found = own(request, campaign)
    context = {"campaign": found, "estimate": estimate.estimate(found, at=timezone.now())}
    return render(request, "console/campaigns/estimate.html", context)


@for_roles(EDITORS)
def create(request: MemberRequest) -> HttpResponse:
    form = CampaignForm(request)
    if form.is_valid():
        with errors_shown_on(form):
            draft = campaigns.create(
                request.advertiser, form.terms(), actor=request.user, at=timezone.now()
            )
            messages.success(request, "Your draft is saved. Now say who should get it.")
            return redirect("console:new-bid", draft.pk)
    shown = preview.of_offer(request, form["offer"].value() or "", with_picture=False)
    return render(request, "console/campaigns/form.html", {"form": form, "preview": shown})


@for_roles(EDITORS)
def edit(request: MemberRequest, campaign: int) -> HttpResponse:
    found = own(request, campaign)
    form = CampaignForm(request, found)
    if form.is_valid():
        with errors_shown_on(form):
            saved = campaigns.change(found, form.terms(), actor=request.user, at=timezone.now())
            resubmitted = saved.review != found.review and saved.status != Campaign.Status.DRAFT
            messages.success(request, _RESUBMITTED if resubmitted else "Your changes are saved.")
            return redirect("console:campaign", campaign)
    found.offer = form["offer"].value() or ""
    context = {"form": form, "campaign": found, "preview": preview.of_campaign(request, found)}
    return render(request, "console/campaigns/form.html", context)


@for_roles(EDITORS)
@require_POST
def launch(request: MemberRequest, campaign: int) -> HttpResponse:
    with telling(request, "The campaign is switched on."):
        campaigns.launch(own(request, campaign), actor=request.user)
    return redirect("console:campaign", campaign)


@for_roles(EDITORS)
@require_POST
def pause(request: MemberRequest, campaign: int) -> HttpResponse:
    with telling(request, "The campaign is paused. Ads already sent can still be redeemed."):
        campaigns.pause(own(request, campaign), actor=request.user)
    return redirect("console:campaign", campaign)


@for_roles(EDITORS)
@require_POST
def end(request: MemberRequest, campaign: int) -> HttpResponse:
    with telling(request, "The campaign has ended. Ads already sent can still be redeemed."):
        campaigns.end(own(request, campaign), actor=request.user)
    return redirect("console:campaign", campaign)


@for_roles(EDITORS)
@require_POST
def copy(request: MemberRequest, campaign: int) -> HttpResponse:
    shown = own(request, campaign)
    with telling(request, "Here is the copy, with the same bids. It is a draft."):
        shown = campaigns.copy(shown, actor=request.user, at=timezone.now())
    return redirect("console:campaign", shown.pk)
