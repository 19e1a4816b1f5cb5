"""Taking an ad number: type it, see the offer, confirm."""

from datetime import datetime, timedelta

from django import forms
from django.core import signing
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone

from advertisers.models import Store
from allocation.redemptions import till
from allocation.redemptions.models import Channel
from common import limits
from portals.access import TILL_STAFF, MemberRequest, for_roles
from portals.forms import AdNumberField, SpentField, errors_shown_on, posted
from portals.till import redemptions, stores

_LATEST = 5
_SALT = "an offer shown at a till"
_AT_THE_COUNTER_FOR = timedelta(minutes=15)


class _NumberForm(forms.Form):
    ad_number = AdNumberField(help_text="From the customer's text. Dashes and case do not matter.")
    ad_number.widget.attrs["autofocus"] = True


class _ConfirmForm(forms.Form):
    ad_number = AdNumberField(widget=forms.HiddenInput)
    # Dated by when the offer was shown, a second tap on Confirm gets the first one's redemption.
    taken_at = forms.CharField(required=False, widget=forms.HiddenInput)
    amount = SpentField(help_text="It can earn the customer more points.")
    receipt_reference = forms.CharField(
        label="Receipt number (optional)",
        required=False,
        max_length=limits.RECEIPT_REFERENCE_LENGTH,
        widget=forms.TextInput({"autocomplete": "off"}),
    )

    def clean_taken_at(self) -> datetime | None:
        signed = self.cleaned_data["taken_at"]
        try:
            shown_at = signing.loads(signed, salt=_SALT, max_age=_AT_THE_COUNTER_FOR)
        except signing.BadSignature:
            return None
        return datetime.fromisoformat(shown_at)


@for_roles(TILL_STAFF)
def counter(request: MemberRequest, store: int) -> HttpResponse:
    found = get_object_or_404(request.advertiser.stores, pk=store)
    return stores.remember(found, _offer_or_counter(request, found))


@for_roles(TILL_STAFF)
def confirm(request: MemberRequest, store: int) -> HttpResponse:
    found = get_object_or_404(request.advertiser.stores, pk=store)
    form, now = _ConfirmForm(posted(request)), timezone.now()
    if form.is_valid():
        with errors_shown_on(form):
            redemption = till.redeem(store=found, **form.cleaned_data, channel=Channel.TILL, at=now)
            return redirect("till:confirmation", store, redemption.confirmation_number)
    return _offer_or_counter(request, found, refused=form)


def _offer_or_counter(
    request: MemberRequest, store: Store, refused: _ConfirmForm | None = None
) -> HttpResponse:
    """The offer, if a number was posted that the store can take. Otherwise the box for one."""
    form, now = _NumberForm(posted(request)), timezone.now()
    if form.is_valid():
        with errors_shown_on(form):
            ad = till.check(store=store, **form.cleaned_data, channel=Channel.TILL, at=now)
            shown = {"ad_number": ad.number, "taken_at": signing.dumps(now.isoformat(), salt=_SALT)}
            offer = {"store": store, "ad": ad, "form": refused or _ConfirmForm(initial=shown)}
            return render(request, "till/offer.html", offer)
    context = {
        "store": store,
        "form": form,
        "latest": redemptions.newest_first(store)[:_LATEST],
        "in_a_chain": request.advertiser.stores.filter(active=True).exclude(pk=store.pk).exists(),
    }
    return render(request, "till/counter.html", context)
