"""The console's home: a checklist for newcomers, then the dashboard."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils import timezone

from advertisers.models import Advertiser, Campaign
from portals.access import READERS, MemberRequest, for_roles
from portals.console import charts, listing, periods
from reports.advertising.breakdowns import By, breakdown, total_of
from reports.advertising.pace import pace_in
from reports.totals.models import CampaignTotal

_CAMPAIGNS_SHOWN = 8


class _Step(NamedTuple):
    done: bool
    title: str
    about: str
    url: str = ""  # none, while it cannot be done or is the operator's to do


@for_roles(READERS)
def overview(request: MemberRequest) -> HttpResponse:
    campaigns = list(listing.campaigns_of(request.advertiser))
    context = figures(request, campaigns)
    context["listed"] = listing.listed(campaigns[:_CAMPAIGNS_SHOWN], context["period"])
    context["launched"] = _has_run(request.advertiser)
    if not context["launched"]:
        context["steps"] = _checklist(campaigns)
        context["next_step"] = next((step for step in context["steps"] if not step.done), None)
    return render(request, "console/overview.html", context)


def figures(request: MemberRequest, campaigns: Sequence[Campaign]) -> dict[str, Any]:
    """What console/partials/dashboard.html shows of these campaigns."""
    period, context = periods.chosen(request)
    today = timezone.localdate()
    days = breakdown(By.DAY, period, [campaign.pk for campaign in campaigns])
    month = min(period.last, today).replace(day=1)
    return context | {
        "total": total_of(days),
        "month": month,
        "pace": charts.pace(pace_in(month, campaigns, today=today), request.carrier.currency),
        "results": charts.results(By.DAY, days),
    }


def _has_run(advertiser: Advertiser) -> bool:
    launched = advertiser.campaigns.filter(status__in=["active", "paused"], review="approved")
    if advertiser.status == Advertiser.Status.APPROVED and launched.exists():
        return True
    return CampaignTotal.objects.filter(campaign__advertiser=advertiser).exists()


def _checklist(campaigns: Sequence[Campaign]) -> list[_Step]:
    first = next((each for each in campaigns if each.status != Campaign.Status.ENDED), None)
    return [
        _Step(
            first is not None and first.status != Campaign.Status.DRAFT,
            "Finish your draft and launch it"
            if first and first.status == "draft"
            else "Set up your campaign",
            "An offer, your store and a budget are enough. You pay only for ads that are sent.",
            reverse("console:campaign", args=[first.pk]) if first else reverse("console:start"),
        ),
        _Step(
            False,
            "Get approved",
            "The operator checks your account and your ad. Then it goes out by itself.",
        ),
    ]
