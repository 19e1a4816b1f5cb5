"""Bids, one row at a time."""

from datetime import time
from decimal import Decimal
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest
from unfold.decorators import display
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

from advertisers import bids
from advertisers.bid_groups import days_in_words
from advertisers.floors import Floors
from advertisers.models import Bid, Campaign
from common.admin_pages import ServiceAdmin, TimeInput, in_currency
from common.display import clock, distance, exact_money
from common.models import Carrier
from tabular.hours import DAY_MINUTES, EVERY_DAY


class _DaysField(forms.TypedMultipleChoiceField):
    """Boxes to tick, for the bits of `Bid.days`."""

    def __init__(self) -> None:
        days = [(1 << day, days_in_words(1 << day)) for day in range(7)]
        super().__init__(
            choices=days,
            coerce=int,
            initial=EVERY_DAY,
            widget=UnfoldAdminCheckboxSelectMultipleWidget,
        )

    def prepare_value(self, value: Any) -> Any:
        return [1 << day for day in range(7) if value >> day & 1] if type(value) is int else value

    def has_changed(self, initial: Any, data: Any) -> bool:
        return super().has_changed(self.prepare_value(initial), data)

    def clean(self, value: Any) -> Any:
        return sum(set(super().clean(value)))


class _MinuteField(forms.TimeField):
    """A time of day, for a count of minutes."""

    def __init__(self, label: str, *, midnight: int, help_text: str = "") -> None:
        super().__init__(label=label, initial=midnight, help_text=help_text, widget=TimeInput)
        self._midnight = midnight

    def prepare_value(self, value: Any) -> Any:
        return clock(value % DAY_MINUTES) if type(value) is int else value

    def clean(self, value: Any) -> Any:
        at: time = super().clean(value)
        return at.hour * 60 + at.minute or self._midnight


class _BidForm(forms.ModelForm[Bid]):
    days = _DaysField()
    start_minute = _MinuteField("From", midnight=0, help_text="In each place's own time.")
    end_minute = _MinuteField("Until", midnight=DAY_MINUTES, help_text="00:00 means midnight.")

    class Meta:
        help_texts = {"amount": "Leave it blank if the campaign's bidding is automatic."}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if "amount" in self.fields:
            self.fields["amount"].required = False

    def clean_amount(self) -> Decimal:
        return self.cleaned_data["amount"] or bids.NO_AMOUNT


@admin.register(Bid)
class BidAdmin(ServiceAdmin):
    form = _BidForm
    fixed_fields = ["campaign"]
    list_display = ["owner", "offered", "where", "who", "when"]
    list_select_related = ["campaign__advertiser", "place", "segment"]
    search_fields = ["campaign__name", "campaign__advertiser__name"]
    ordering = ["-pk"]
    actions = None
    autocomplete_fields = ["campaign", "place", "segment"]
    fieldsets = [
        (None, {"fields": ["campaign", "amount"]}),
        (
            "Where and to whom (blank means any)",
            {"fields": ["place", "category", "market_area", "within_m", "near", "segment"]},
        ),
        ("When", {"fields": ["days", "start_minute", "end_minute"]}),
    ]
    empty_text = "A bid says what a campaign pays to reach whom, where and when."

    def get_queryset(self, request: HttpRequest) -> QuerySet[Bid]:
        return in_currency(super().get_queryset(request).defer("place__boundary"), request)

    def has_delete_permission(self, request: HttpRequest, obj: Bid | None = None) -> bool:
        ended = isinstance(obj, Bid) and obj.campaign.status == Campaign.Status.ENDED
        return not ended and super().has_delete_permission(request, obj)

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        if change:
            bids.change(obj, {name: getattr(obj, name) for name in bids.FIELDS}, actor=request.user)
        else:
            bids.replace(obj.campaign, new=[obj], actor=request.user)
        if warning := Floors(obj.campaign, Carrier.load()).warning([obj]):
            messages.warning(request, warning)

    def delete_model(self, request: HttpRequest, obj: Any) -> None:
        bids.replace(obj.campaign, old=[obj.pk], actor=request.user)

    @display(description="Campaign")
    def owner(self, bid: Bid) -> str:
        return bid.campaign.full_name

    @display(description="Bid", ordering="amount")
    def offered(self, bid: Any) -> str:
        return "Automatic" if bid.campaign.is_automatic else exact_money(bid.amount, bid.currency)

    @display(description="Where")
    def where(self, bid: Bid) -> str:
        near = "" if bid.within_m is None else f"within {distance(bid.within_m)} of a store"
        parts = [
            str(bid.place or ""),
            bid.category,
            bid.market_area,
            near,
            bid.near and "near its stores",
        ]
        return ", ".join(filter(None, parts)) or "Anywhere"

    @display(description="To whom")
    def who(self, bid: Bid) -> str:
        return str(bid.segment or "Anyone")

    @display(description="When")
    def when(self, bid: Bid) -> str:
        if (bid.start_minute, bid.end_minute) == (0, DAY_MINUTES):
            return days_in_words(bid.days)
        return f"{days_in_words(bid.days)}, {clock(bid.start_minute)}–{clock(bid.end_minute)}"
