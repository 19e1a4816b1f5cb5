"""Bids and stores as spreadsheets. An upload is shown first, and applied when confirmed."""

import base64
from collections.abc import Callable
from functools import partial
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.db import transaction
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone

import advertisers.campaigns
from advertisers import fences, stores
from advertisers.limits import STORE_FILE_BYTES
from common import limits
from customers.audiences import small_segments
from customers.models import Segment
from imports.bids import CampaignBids
from imports.importer import Importer, Run, carrier_conventions
from imports.stores import AdvertiserStores
from places.fences import LEAST_RADIUS_M, MOST_RADIUS_M
from portals.access import EDITORS, READERS, MemberRequest, for_roles
from portals.console import campaigns
from portals.forms import errors_shown_on, posted
from tabular.problems import TableError
from tabular.responses import csv_response

_PLACE_COLUMNS = ("name", "category", "market_area", "latitude", "longitude")
_CHANGED_MEANWHILE = "Nothing was saved: someone made changes after your preview. Check it again."


class _UploadForm(forms.Form):
    most_bytes = limits.BID_FILE_BYTES

    file = forms.FileField(required=False)
    # The file comes back in these when it is confirmed, so nothing is kept in between.
    name = forms.CharField(required=False, max_length=255, widget=forms.HiddenInput)
    content = forms.CharField(required=False, widget=forms.HiddenInput)
    previewed = forms.CharField(required=False, widget=forms.HiddenInput)

    def __init__(self, request: MemberRequest) -> None:
        super().__init__(posted(request), request.FILES or None)
        megabytes = self.most_bytes >> 20
        self.fields["file"].help_text = f"CSV, .xlsx, .xls or .ods, up to {megabytes} MB."

    def clean(self) -> dict[str, Any]:
        given, upload = self.cleaned_data, self.cleaned_data.get("file")
        try:
            data = base64.b64decode(given.get("content", ""))
        except ValueError:
            data = b""
        if upload:
            data = upload.read(self.most_bytes + 1)
        if len(data) > self.most_bytes:
            raise ValidationError({"file": f"The file can be at most {self.most_bytes >> 20} MB."})
        if not data and not self.errors:
            raise ValidationError({"file": "Choose a file."})
        return given | {"name": upload.name if upload else given.get("name", ""), "data": data}


class _StoreUploadForm(_UploadForm):
    most_bytes = STORE_FILE_BYTES

    radius_m = forms.IntegerField(
        label="Radius of each new store",
        required=False,
        initial=stores.USUAL_RADIUS_M,
        min_value=LEAST_RADIUS_M,
        max_value=MOST_RADIUS_M,
        help_text="Used if the file has no radius_m column. Blank: the stores get no geofence.",
    )


@for_roles(EDITORS)
def upload_bids(request: MemberRequest, campaign: int) -> HttpResponse:
    found, form = campaigns.own(request, campaign), _UploadForm(request)
    context = {"noun": "bids", "campaign": found, "back": reverse("console:bids", args=[campaign])}
    lock = partial(advertisers.campaigns.lock_open, found)
    return _upload(request, form, partial(CampaignBids, found), context, lock)


@for_roles(EDITORS)
def upload_stores(request: MemberRequest) -> HttpResponse:
    form = _StoreUploadForm(request)

    def importer() -> Importer:
        return AdvertiserStores(request.advertiser, radius_m=form.cleaned_data["radius_m"])

    return _upload(request, form, importer, {"noun": "stores", "back": reverse("console:stores")})


def _upload(
    request: MemberRequest,
    form: _UploadForm,
    make: Callable[[], Importer],
    context: dict[str, Any],
    lock: Callable[[], object] = lambda: None,
) -> HttpResponse:
    """`lock` is called once the file is read, so that no row is held meanwhile."""
    if form.is_valid():
        given = form.cleaned_data
        confirmed = not given["file"]
        with errors_shown_on(form), transaction.atomic():
            try:
                importer = make()
                table = importer.read_upload(
                    given["data"],
                    carrier_conventions(),
                    name=given["name"],
                    sender=request.advertiser,
                )
                lock()
                run = Run(at=timezone.now(), actor=request.user, dry=not confirmed)
                result = importer.load(table, run)
            except TableError as error:
                context["fault"] = error
            else:
                summary = result.summary(done=False)
                if confirmed and given["previewed"] in ("", summary):
                    done = result.summary(done=True)
                    messages.success(request, f"Your {context['noun']} are saved: {done}.")
                    for warning in result.warnings:
                        messages.warning(request, warning)
                    return redirect(context["back"])
                if confirmed:
                    transaction.set_rollback(True)
                    context["warning"] = _CHANGED_MEANWHILE
                content = base64.b64encode(given["data"]).decode()
                context |= {"result": result, "summary": summary, "content": content}
                context["name"] = given["name"]
    return render(request, f"console/{context['noun']}/upload.html", {**context, "form": form})


@for_roles(READERS)
def download_bids(request: MemberRequest, campaign: int) -> HttpResponseBase:
    found = campaigns.own(request, campaign)
    return _download(f"bids-{found.external_id}.csv", CampaignBids(found))


@for_roles(READERS)
def download_stores(request: MemberRequest) -> HttpResponseBase:
    return _download("stores.csv", AdvertiserStores(request.advertiser))


def _download(name: str, importer: Importer) -> HttpResponseBase:
    return csv_response(name, importer.header, importer.export_rows(at=timezone.now()))


@for_roles(READERS)
def places(request: MemberRequest) -> HttpResponseBase:
    """For the ids that a file of bids names."""
    offered = fences.biddable(request.advertiser.pk).order_by("name")
    rows = offered.values_list("external_id", *_PLACE_COLUMNS).iterator()
    return csv_response("places.csv", ["place_id", *_PLACE_COLUMNS], rows)


@for_roles(READERS)
def segments(request: MemberRequest) -> HttpResponseBase:
    offered = Segment.objects.exclude(pk__in=small_segments(request.carrier)).order_by("name")
    return csv_response(
        "segments.csv", ["segment", "name"], offered.values_list("external_id", "name")
    )
