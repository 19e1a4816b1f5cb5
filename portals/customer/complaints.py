"""Complaining that a store did not report a purchase."""

from datetime import datetime
from typing import Any

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone

from advertisers.models import Store
from allocation.decisions.models import Ad
from allocation.redemptions import complaints, receipts
from common import limits
from common.errors import Refusal
from places.distances import metres_between
from portals.customer.access import CustomerRequest, for_customers
from portals.forms import AdNumberField, SpentField, errors_shown_on, posted

_ON_A_PAGE = 20
_NEAREST_STORES = 100


class _NumberForm(forms.Form):
    ad_number = AdNumberField()


class _ComplaintForm(forms.Form):
    store = forms.TypedChoiceField(label="Which store?", required=False, empty_value=None)
    visited_at = forms.SplitDateTimeField(
        label="Roughly when were you there?",
        widget=forms.SplitDateTimeWidget(
            date_attrs={"type": "date", "aria-label": "Day"},
            time_attrs={"type": "time", "aria-label": "Time"},
        ),
    )
    amount = SpentField()
    receipt = forms.FileField(
        help_text=f"A photo or a PDF, of up to {limits.RECEIPT_BYTES >> 20} MB.",
        widget=forms.FileInput({"accept": "image/jpeg,image/png,image/webp,application/pdf"}),
    )
    note = forms.CharField(
        label="What happened? (optional)",
        required=False,
        max_length=limits.COMPLAINT_NOTE_LENGTH,
        widget=forms.Textarea({"rows": 3}),
    )

    def __init__(self, data: Any, files: Any, ad: Ad) -> None:
        super().__init__(data, files, initial={"store": ad.store_id})
        stores = {str(store.pk): store for store in _stores_that_take(ad)}
        field: Any = self.fields["store"]
        field.choices = [(pk, _with_address(store)) for pk, store in stores.items()]
        field.coerce = stores.get
        if len(stores) == 1:
            del self.fields["store"]


@for_customers
def index(request: CustomerRequest) -> HttpResponse:
    form = _NumberForm(posted(request))
    if form.is_valid():
        with errors_shown_on(form):
            ad = complaints.find_ad(request.customer, **form.cleaned_data)
            return redirect("account:complain", ad.pk)
    filed = complaints.of_customer(request.customer).order_by("-pk")
    page = Paginator(filed, _ON_A_PAGE).get_page(request.GET.get("page"))
    return render(request, "account/complaints.html", {"form": form, "page": page})


@for_customers
def file(request: CustomerRequest, ad: int) -> HttpResponse:
    found, now = get_object_or_404(request.customer.ads, pk=ad), timezone.now()
    form = _ComplaintForm(posted(request), request.FILES or None, found)
    if form.is_valid():
        with errors_shown_on(form):
            complaints.file(
                customer=request.customer, ad_number=found.number, **form.cleaned_data, at=now
            )
            messages.success(request, "We have your complaint, and will text you the outcome.")
            return redirect("account:complaints")
    context = {"ad": found, "form": form, "why_not": _why_not(found, now)}
    return render(request, "account/complain.html", context)


@for_customers
def receipt(request: CustomerRequest, complaint: int) -> HttpResponse:
    return receipts.download(request, complaint, owner=request.customer)


def _why_not(ad: Ad, at: datetime) -> str:
    """So that nobody fills in a form that is sure to be refused."""
    try:
        complaints.check_grounds(ad, at=at)
    except Refusal as refusal:
        return refusal.detail
    return ""


def _stores_that_take(ad: Ad) -> list[Store]:
    """The one that the ad names, then the nearest to it."""
    named = ad.store
    if not ad.any_store:
        return [named]

    def distance(store: Store) -> float:
        apart = metres_between(named.latitude, named.longitude, store.latitude, store.longitude)
        return float(apart)

    others = Store.objects.filter(advertiser=named.advertiser_id).exclude(pk=named.pk)
    return [named, *sorted(others, key=distance)][:_NEAREST_STORES]


def _with_address(store: Store) -> str:
    return f"{store}, {store.address}" if store.address else str(store)
