"""A campaign's bids as a spreadsheet. An upload is shown first, and applied when confirmed."""

import base64
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.db import transaction
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils import timezone

import advertisers.campaigns
from advertisers.models import Campaign
from common import limits
from customers.models import Segment
from imports.bids import CampaignBids
from imports.importer import Run, carrier_conventions
from imports.outcome import Outcome
from places.models import Place
from portals.access import EDITORS, READERS, MemberRequest, for_roles
from portals.console import campaigns
from portals.forms import errors_shown_on, posted
from tabular.problems import TableError
from tabular.responses import csv_response

_MOST_MB = limits.BID_FILE_BYTES >> 20
_PLACE_COLUMNS = ("name", "category", "market_area", "latitude", "longitude")


class _UploadForm(forms.Form):
    file = forms.FileField(required=False, help_text=f"CSV or Excel, up to {_MOST_MB} MB.")
    # The file comes back in these when it is confirmed, so nothing is kept in between.
    name = forms.CharField(required=False, max_length=255, widget=forms.HiddenInput)
    content = forms.CharField(required=False, widget=forms.HiddenInput)

    def clean(self) -> dict[str, Any]:
        given, upload = self.cleaned_data, self.cleaned_data.get("file")
        try:
            data = base64.b64decode(given.get("content", ""))
        except ValueError:
            data = b""
        if upload:
            data = upload.read(limits.BID_FILE_BYTES + 1)
        if len(data) > limits.BID_FILE_BYTES:
            raise ValidationError({"file": f"A file of bids can be at most {_MOST_MB} MB."})
        if not data and not self.errors:
            raise ValidationError({"file": "Choose a file."})
        name = upload.name if upload else given.get("name", "")
        return {"name": name, "data": data, "confirmed": not upload}


@for_roles(EDITORS)
def upload(request: MemberRequest, campaign: int) -> HttpResponse:
    found = campaigns.own(request, campaign)
    form = _UploadForm(posted(request), request.FILES or None)
    context: dict[str, Any] = {"campaign": found, "form": form}
    if form.is_valid():
        name, data, confirmed = form.cleaned_data.values()
        run = Run(at=timezone.now(), actor=request.user, dry=not confirmed)
        with errors_shown_on(form):
            try:
                outcome = _load(found, data, name, run)
            except TableError as error:
                return render(request, "console/bids/upload.html", {**context, "fault": error})
            if confirmed:
                messages.success(request, f"Your bids are saved: {outcome.summary(done=True)}.")
                return redirect("console:bids", campaign)
            context |= {"outcome": outcome, "summary": outcome.summary(done=False)}
            context |= {"name": name, "content": base64.b64encode(data).decode()}
    return render(request, "console/bids/upload.html", context)


def _load(campaign: Campaign, data: bytes, name: str, run: Run) -> Outcome:
    bids = CampaignBids(campaign)
    table = bids.read(data, carrier_conventions(), name=name)
    with transaction.atomic():
        advertisers.campaigns.lock_open(campaign)
        return bids.load(table, run)


@for_roles(READERS)
def download(request: MemberRequest, campaign: int) -> HttpResponseBase:
    found = campaigns.own(request, campaign)
    bids = CampaignBids(found)
    rows = bids.export_rows(at=timezone.now())
    return csv_response(f"bids-{found.external_id}.csv", bids.header, rows)


@for_roles(READERS)
def places(request: MemberRequest) -> HttpResponseBase:
    """For the ids that a file of bids names."""
    active = Place.objects.filter(active=True).order_by("name")
    rows = active.values_list("external_id", *_PLACE_COLUMNS).iterator()
    return csv_response("places.csv", ["place_id", *_PLACE_COLUMNS], rows)


@for_roles(READERS)
def segments(request: MemberRequest) -> HttpResponseBase:
    rows = Segment.objects.order_by("name").values_list("external_id", "name")
    return csv_response("segments.csv", ["segment", "name"], rows)
