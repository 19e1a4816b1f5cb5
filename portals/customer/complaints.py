"""Complaining about an ad, or about what a store did with it."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Exists, OuterRef
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from advertisers.models import Store
from allocation.decisions.models import Ad
from allocation.redemptions import complaints, receipts
from allocation.redemptions.models import Complaint, Receipt
from common import limits
from common.errors import Refusal
from common.pages import page_of
from customers import notices
from places.distances import metres_between
from portals.customer.access import CustomerRequest, for_customers
from portals.forms import AdNumberField, SpentField, errors_shown_on, posted

_NEAREST_STORES = 100
_DAY: dict[str, Any] = {"type": "date", "aria-label": _("Day")}
_TIME: dict[str, Any] = {"type": "time", "aria-label": _("Time")}
_KINDS_THAT_ASK: dict[str, Sequence[str]] = {
    "store": Complaint.STORE_KINDS,
    "visited_at": Complaint.STORE_KINDS,
    "amount": Complaint.PURCHASE_KINDS,
    "receipt": Complaint.PURCHASE_KINDS,
    "note": Complaint.Kind.values,
}


class _NumberForm(forms.Form):
    ad_number = AdNumberField()


class _ComplaintForm(forms.Form):
    """It has every kind's fields, so that choosing another kind loses nothing that was typed."""

    store = forms.TypedChoiceField(label=_("Which store?"), required=False, empty_value=None)
    visited_at = forms.SplitDateTimeField(
        label=_("Roughly when were you there?"),
        widget=forms.SplitDateTimeWidget(date_attrs=_DAY, time_attrs=_TIME),
    )
    amount = SpentField()
    receipt = forms.FileField(
        label=_("Receipt"),
        widget=forms.FileInput({"accept": "image/jpeg,image/png,image/webp,application/pdf"}),
    )
    note = forms.CharField(
        label=_("What happened? (optional)"),
        required=False,
        max_length=limits.COMPLAINT_NOTE_LENGTH,
        widget=forms.Textarea({"rows": 3}),
    )

    def __init__(self, data: Any, files: Any, ad: Ad, kind: str) -> None:
        super().__init__(data, files, initial={"store": ad.store_id})
        stores = {str(store.pk): store for store in _stores_that_take(ad)}
        field: Any = self.fields["store"]
        field.choices = [(pk, _with_address(store)) for pk, store in stores.items()]
        field.coerce = stores.get
        receipt = self.fields["receipt"]
        receipt.help_text = _("A photo or a PDF, of up to %(megabytes)d MB.") % {
            "megabytes": limits.RECEIPT_BYTES >> 20
        }
        if not any(complaints.needs_receipt(ad, each) for each in Complaint.PURCHASE_KINDS):
            receipt.required, receipt.label = False, _("Receipt (optional)")
        if len(stores) == 1:
            del self.fields["store"]
        self._kind = kind

    def with_kinds(self) -> list[tuple[forms.BoundField, Sequence[str]]]:
        return [(field, _KINDS_THAT_ASK[field.name]) for field in self]

    def clean(self) -> None:
        for name, kinds in _KINDS_THAT_ASK.items():
            if self._kind not in kinds:
                self.errors.pop(name, None)
                self.cleaned_data.pop(name, None)


@for_customers
def index(request: CustomerRequest) -> HttpResponse:
    form = _NumberForm(posted(request))
    if form.is_valid():
        with errors_shown_on(form):
            ad = complaints.find_ad(request.customer, **form.cleaned_data)
            return redirect("account:complain", ad.pk)
    receipts_sent = Receipt.objects.filter(complaint=OuterRef("pk"))
    filed = complaints.of_customer(request.customer).order_by("-pk")
    filed = filed.annotate(has_receipt=Exists(receipts_sent))
    page = page_of(request, filed, size=20)
    return render(request, "account/complaints.html", {"form": form, "page": page})


@for_customers
def file(request: CustomerRequest, ad: int) -> HttpResponse:
    found, now = get_object_or_404(request.customer.ads, pk=ad), timezone.now()
    possible = complaints.possible_kinds(found, at=now)
    kind = request.POST.get("kind") or request.GET.get("kind", "")
    if kind not in Complaint.Kind.values:
        kind = Complaint.Kind.NO_POINTS
    form = _ComplaintForm(posted(request), request.FILES or None, found, kind)
    if form.is_valid():
        with errors_shown_on(form):
            complaints.file(
                customer=request.customer,
                ad_number=found.number,
                kind=kind,
                **form.cleaned_data,
                at=now,
            )
            if notices.will_be_texted(request.customer):
                thanks = _("We have your complaint, and will text you the outcome.")
            else:
                thanks = _(
                    "We have your complaint. You get no texts, so look here for the outcome."
                )
            messages.success(request, thanks)
            return redirect("account:complaints")
    context = {
        "ad": found,
        "form": form,
        "kind": kind,
        "kinds": possible,
        "awaits_kind": kind not in possible and not form.is_bound,
        "why_not": _why_not(found, kind, now),
    }
    return render(request, "account/complain.html", context)


@for_customers
def receipt(request: CustomerRequest, complaint: int) -> HttpResponse:
    return receipts.download(request, complaint, owner=request.customer)


def _why_not(ad: Ad, kind: str, at: datetime) -> str:
    """So that nobody fills in a form that is sure to be refused."""
    try:
        complaints.check_grounds(ad, kind, at=at)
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
    return f"{store}, {store.printed_address}" if store.printed_address else str(store)
