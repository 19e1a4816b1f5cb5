"""Fences that an advertiser proposes, such as a venue or a rival's door."""

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

import places.fences
from advertisers import fences, stores
from advertisers.forms import TimeZoneField
from common.pages import page_of
from places.models import Place
from portals.access import EDITORS, READERS, MemberRequest, for_roles
from portals.console import maps
from portals.console.stores import CircleForm
from portals.forms import errors_shown_on, flash_result, posted
from reports.advertising import coverage
from reports.advertising.waiting import waiting_notes


class _FenceForm(CircleForm):
    name = forms.CharField(max_length=200, help_text="Only you and the operator see it.")
    timezone = TimeZoneField()


@for_roles(READERS)
def index(request: MemberRequest) -> HttpResponse:
    listed = fences.proposed_by(request.advertiser).order_by("name", "pk")
    page = page_of(request, listed, size=50)
    advice, notes = coverage.advise(page, at=timezone.now()), waiting_notes(page)
    rows = zip(page, advice, notes, strict=True)
    context = {"page": page, "fences": rows, "waiting_note": max(notes, default="")}
    return render(request, "console/stores/fences.html", context)


@for_roles(EDITORS)
def propose(request: MemberRequest) -> HttpResponse:
    form = _FenceForm(posted(request), initial={"radius_m": stores.USUAL_RADIUS_M})
    if form.is_valid():
        with errors_shown_on(form):
            fence = fences.propose(request.advertiser, form.cleaned_data, actor=request.user)
            messages.success(request, f"{fence} is with the operator. You can bid on it already.")
            return redirect("console:fences")
    context = {"form": form, "map": maps.surroundings(request.advertiser)}
    return render(request, "console/stores/fence_form.html", context)


@for_roles(EDITORS)
@require_POST
def withdraw(request: MemberRequest, fence: int) -> HttpResponse:
    own = Place.objects.filter(owner_id=request.advertiser.pk, store_id=None)
    found = get_object_or_404(own, pk=fence)
    with flash_result(request, f"{found} is withdrawn, and bids on it no longer take part."):
        places.fences.withdraw(found, actor=request.user)
    return redirect("console:fences")
