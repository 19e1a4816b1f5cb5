"""The visits that a store has confirmed: finding one, undoing it, and a day's totals."""

from datetime import date, timedelta

from django import forms
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils import timezone

from advertisers.models import Store
from allocation.redemptions import finding, history, rules, till
from allocation.redemptions.models import VOID_NOTE_LENGTH, Channel, Redemption, VoidReason
from allocation.redemptions.sandbox.models import AnyRedemption
from common.pages import page_of
from customers import notices
from portals.forms import DayField, errors_shown_on, posted
from portals.till.access import TillRequest, for_tills
from portals.till.stores import search_in
from tabular.responses import csv_response

_FIRST_DAY, _LAST_DAY = date(2000, 1, 1), date(2999, 1, 1)


class _UndoForm(forms.Form):
    reason = forms.ChoiceField(
        label="Why?",
        choices=VoidReason.choices,
        # Only the browser insists, so that a page from before reasons were asked still works.
        required=False,
        widget=forms.RadioSelect({"required": True}),
    )
    note = forms.CharField(
        required=False,
        max_length=VOID_NOTE_LENGTH,
        widget=forms.TextInput({"autocomplete": "off"}),
        help_text="Needed for “Something else”. Leave out the customer's name.",
    )

    def clean(self) -> None:
        given = self.cleaned_data
        if given.get("reason") == VoidReason.OTHER and not given.get("note"):
            self.add_error("note", "Say what happened.")


class _DayForm(forms.Form):
    day = DayField(required=False)

    def chosen(self) -> date | None:
        day = self.cleaned_data["day"] if self.is_valid() else None
        return day if day and _FIRST_DAY < day < _LAST_DAY else None


@for_tills
def index(request: TillRequest, store: Store) -> HttpResponse:
    search, day = search_in(request), _DayForm(request.GET).chosen()
    found = history.search(store, search, day=day, zone=store.zone)
    page = page_of(request, found, size=25)
    context = {"store": store, "page": page, "search": search, "day": day}
    return render(request, "till/history.html", context)


@for_tills
def day_totals(request: TillRequest, store: Store) -> HttpResponseBase:
    today, zone = timezone.localdate(), store.zone
    day = _DayForm(request.GET).chosen() or today
    if request.GET.get("format") == "csv":
        rows = history.csv_rows(store, day=day, zone=zone)
        return csv_response(f"visits-{day}.csv", history.CSV_HEADER, rows)
    context = {
        "store": store,
        "day": day,
        "totals": history.day_totals(store, day=day, zone=zone),
        "day_before": day - timedelta(days=1),
        "day_after": day + timedelta(days=1) if day < today else None,
    }
    return render(request, "till/day.html", context)


@for_tills
def confirmation(request: TillRequest, store: Store, confirmation_number: str) -> HttpResponse:
    redemption, now = find(store, confirmation_number), timezone.now()
    others: list[AnyRedemption] = [
        *redemption.ad.redemptions.exclude(pk=redemption.pk).order_by("pk")
    ]
    context = {
        "store": store,
        "redemption": redemption,
        "undo_until": rules.still_voidable_until(redemption, at=now, carrier=request.carrier),
        "correctable": rules.is_correctable(redemption, at=now, carrier=request.carrier),
        "number_is_free": rules.spent_by([redemption, *others]) is None,
        "texted": redemption.channel != Channel.COMPLAINT and _will_be_texted(redemption),
        "offer_lasts": now < redemption.ad.expires_at,
        "others": [other for other in others if other.store_id == store.pk],
    }
    return render(request, "till/confirmation.html", context)


@for_tills
def undo(request: TillRequest, store: Store, confirmation_number: str) -> HttpResponse:
    redemption, now = find(store, confirmation_number), timezone.now()
    form = _UndoForm(posted(request))
    if form.is_valid():
        with errors_shown_on(form):
            undone = till.void(
                store=store,
                confirmation_number=confirmation_number,
                # No offer was given in these cases, so the customer keeps it.
                reopen=form.cleaned_data["reason"] in (VoidReason.MISTAKE, VoidReason.NO_SALE),
                actor=request.cashier,
                at=now,
                from_a_page=True,
                **form.cleaned_data,
            )
            again = rules.is_correctable(undone, at=now, carrier=request.carrier)
            page = "till:correct" if again else "till:confirmation"
            return redirect(page, store.pk, confirmation_number)
    until = rules.still_voidable_until(redemption, at=now, carrier=request.carrier)
    if not (until or form.errors):
        return redirect("till:confirmation", store.pk, confirmation_number)
    context = {
        "store": store,
        "redemption": redemption,
        "form": form,
        "undo_until": until,
        "texted": _will_be_texted(redemption),
    }
    return render(request, "till/undo.html", context)


def find(store: Store, confirmation_number: str) -> AnyRedemption:
    if redemption := finding.redemption(confirmation_number, store=store):
        return redemption
    raise Http404


def _will_be_texted(redemption: AnyRedemption) -> bool:
    return isinstance(redemption, Redemption) and notices.will_be_texted(redemption.ad.customer)
