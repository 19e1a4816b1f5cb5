"""Taking an ad number: type or scan it, see the offer, confirm."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from django import forms
from django.core import signing
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone

from advertisers.models import Store
from allocation.numbers import scans
from allocation.redemptions import history, rules, till
from allocation.redemptions.models import Channel
from common import limits
from common.money import money_text
from portals.forms import AdNumberField, SpentField, errors_shown_on, posted
from portals.till import redemptions
from portals.till.access import TillRequest, for_tills, remember_store
from portals.till.stores import scanned_in

_LATEST = 5
_SALT = "an offer shown at a till"
_AT_THE_COUNTER_FOR = timedelta(minutes=15)


class _NumberForm(forms.Form):
    ad_number = AdNumberField(help_text="Scan the QR code, or type the number in the text.")
    ad_number.widget.attrs["autofocus"] = True


class _PurchaseForm(forms.Form):
    amount = SpentField(help_text="On some plans it earns the customer more points.")
    receipt_reference = forms.CharField(
        label="Receipt number (optional)",
        required=False,
        max_length=limits.RECEIPT_REFERENCE_LENGTH,
        widget=forms.TextInput({"autocomplete": "off"}),
    )


class _ConfirmForm(_PurchaseForm):
    ad_number = AdNumberField(widget=forms.HiddenInput)
    # Dated by when the offer was shown, a second tap on Confirm gets the first one's redemption.
    taken_at = forms.CharField(required=False, widget=forms.HiddenInput)

    def clean_taken_at(self) -> datetime | None:
        return self.shown_at(within=_AT_THE_COUNTER_FOR)

    def shown_at(self, *, within: timedelta | None = None) -> datetime | None:
        try:
            signed = signing.loads(self.data.get("taken_at", ""), salt=_SALT, max_age=within)
        except signing.BadSignature:
            return None
        return datetime.fromisoformat(signed)


@for_tills
def counter(request: TillRequest, store: Store) -> HttpResponse:
    """Show the offer of a number that was typed, or that this phone's camera read."""
    scanned = scanned_in(request) if request.method == "GET" else ""
    given = {"ad_number": scanned} if scanned else posted(request)
    return remember_store(store, _offer_or_counter(request, store, given))


@for_tills
def confirm(request: TillRequest, store: Store) -> HttpResponse:
    form = _ConfirmForm(posted(request))
    confirmed = _redeem(request, store, form, shown_at=form.shown_at())
    return confirmed or _offer_or_counter(request, store, posted(request), form)


@for_tills
def correct(request: TillRequest, store: Store, confirmation_number: str) -> HttpResponse:
    """Confirm an undone visit again, at its own time: an offer that has expired since holds."""
    undone = redemptions.find(store, confirmation_number)
    currency = request.carrier.currency
    fields = {"amount": "" if undone.amount is None else money_text(undone.amount, currency)}
    form = _PurchaseForm(
        posted(request), initial=fields | {"receipt_reference": undone.receipt_reference}
    )
    visit = {"ad_number": undone.ad.number, "taken_at": undone.at, "shown_at": undone.voided_at}
    correctable = rules.is_correctable(undone, at=timezone.now(), carrier=request.carrier)
    if correctable and (confirmed := _redeem(request, store, form, **visit)):
        return confirmed
    if not correctable or (not form.errors and rules.spent_by(undone.ad.redemptions.all())):
        return redirect("till:confirmation", store.pk, confirmation_number)
    context = {"store": store, "ad": undone.ad, "form": form, "undone": undone}
    return render(request, "till/offer.html", context)


def _redeem(
    request: TillRequest, store: Store, form: _PurchaseForm, **known: Any
) -> HttpResponse | None:
    """None if it is refused, with the reason on the form."""
    if form.is_valid():
        with errors_shown_on(form):
            redemption = till.redeem(
                store=store,
                channel=Channel.TILL,
                cashier=request.cashier,
                at=timezone.now(),
                **form.cleaned_data,
                **known,
            )
            return redirect("till:confirmation", store.pk, redemption.confirmation_number)
    return None


def _offer_or_counter(
    request: TillRequest,
    store: Store,
    given: Mapping[str, Any] | None,
    refused: _ConfirmForm | None = None,
) -> HttpResponse:
    """The offer, if a number was given that the store can take. Otherwise the box for one."""
    form, now = _NumberForm(given), timezone.now()
    earlier = None
    if form.is_valid():
        typed = form.cleaned_data["ad_number"]
        with errors_shown_on(form):
            ad = till.check(store=store, ad_number=typed, channel=Channel.TILL, at=now)
            shown = {"ad_number": ad.number, "taken_at": signing.dumps(now.isoformat(), salt=_SALT)}
            if refused and refused.non_field_errors():  # the cashier has now seen how things stand
                refused.data = refused.data.dict() | shown  # type: ignore[attr-defined]
            offer = {"store": store, "ad": ad, "form": refused or _ConfirmForm(initial=shown)}
            return render(request, "till/offer.html", offer)
        earlier = history.search(store, typed, day=None, zone=store.zone).first()
        if "://" in typed or scans.numbers_in(typed):
            form.data = {}  # or the scanner would type the next code into this one
    others = request.advertiser.stores.filter(active=True).exclude(pk=store.pk)
    context = {
        "store": store,
        "form": form,
        "earlier": earlier,
        "latest": history.newest_first(store)[:_LATEST],
        "in_a_chain": not request.device and others.exists(),
    }
    return render(request, "till/counter.html", context)
