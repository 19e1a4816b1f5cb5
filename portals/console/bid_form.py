"""The form for one group of bids: where, to whom, when and how much."""

import calendar
from collections.abc import Iterable
from typing import Any, NamedTuple

from django import forms
from django.core.exceptions import ValidationError
from django.http import QueryDict

from advertisers.bid_groups import WEEK_HOURS, BidGroup, Window, windows_of
from advertisers.bids import NO_AMOUNT
from advertisers.models import Bid, Campaign
from common import limits
from common.forms import StaleCheck
from common.models import Carrier
from places.models import Place
from portals.console.choices import MOST_CHOICES, PlacesField, segment_choices
from portals.forms import MoneyField

_USUAL_DISTANCE_M = 1_000
_NEAR_STORES, _BY_RULE, _PICKED, _BOTH = "stores", "rule", "picked", "both"
_WAYS = {
    _NEAR_STORES: "Near my stores, within each one's radius",
    _BY_RULE: "By distance or kind of place",
    _PICKED: "At places that I pick",
}


class _Cell(NamedTuple):
    value: int  # the hour of the week
    hour: int
    checked: bool


class BidForm(StaleCheck, forms.Form):
    amount = MoneyField(label="Bid for each ad", help_text="What you pay when your ad is sent.")
    way = forms.ChoiceField(label="Where", widget=forms.RadioSelect)
    within_m = forms.IntegerField(
        label="Distance from my stores", required=False, min_value=0, help_text="Blank: anywhere."
    )
    market_area = forms.ChoiceField(label="Area", required=False)
    categories = forms.MultipleChoiceField(
        label="Kinds of place",
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="None ticked: every kind.",
    )
    places = PlacesField(most=limits.BIDS_PER_CAMPAIGN)
    segments = forms.TypedMultipleChoiceField(
        coerce=int,
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="None ticked: everyone.",
    )
    hours = forms.TypedMultipleChoiceField(
        label="When",
        coerce=int,
        choices=[(hour, f"{calendar.day_abbr[hour // 24]} {hour % 24}:00") for hour in WEEK_HOURS],
        error_messages={"required": "Choose at least one hour."},
    )

    def __init__(
        self,
        data: QueryDict | None,
        *,
        campaign: Campaign,
        carrier: Carrier,
        old: BidGroup | None,
    ) -> None:
        start, end = carrier.sending_minutes
        self.day_hours = range(start // 60, (end + 59) // 60)
        self._open_hours = {hour for hour in WEEK_HOURS if hour % 24 in self.day_hours}
        self._old, advertiser = old, campaign.advertiser
        self.fenced_stores = advertiser.stores.filter(active=True, radius_m__isnull=False).count()
        super().__init__(data, initial=self._initial())
        if campaign.is_automatic:
            del self.fields["amount"]
        ways = _WAYS | ({_BOTH: "At picked places that also meet the rules"})
        self._offer("way", (ways if self.initial["way"] == _BOTH else _WAYS).items())
        self._offer("categories", _labels("category", old.categories if old else []))
        areas = _labels("market_area", [old.market_area] if old else [])
        self._offer("market_area", [("", "Any"), *areas])
        self._offer("segments", segment_choices(carrier, kept=old.segments if old else []))
        places: Any = self.fields["places"]
        places.offer(advertiser.pk, kept=old.places if old else [])

    def clean(self) -> None:
        if self.cleaned_data.get("way") in (_PICKED, _BOTH) and not self.cleaned_data["places"]:
            raise ValidationError({"places": "Pick at least one place."})

    def group(self) -> BidGroup:
        given = self.cleaned_data
        # An automatic campaign keeps an amount that it had, for if it turns manual again.
        amount = given.get("amount", self._old.amount if self._old else NO_AMOUNT)
        group = BidGroup(amount, self._windows(), frozenset(given["segments"]))
        if given["way"] == _NEAR_STORES:
            return group._replace(near=Bid.Near.STORES.value)
        if given["way"] != _BY_RULE:
            group = group._replace(places=given["places"])
        if given["way"] != _PICKED:
            group = group._replace(
                categories=frozenset(given["categories"]),
                market_area=given["market_area"],
                within_m=given["within_m"],
            )
        return group

    def picked(self) -> frozenset[int]:
        return self.fields["places"].to_python(self["places"].value()) or frozenset()

    def week(self) -> dict[str, list[_Cell]]:
        checked = set(map(str, self["hours"].value() or ()))
        return {
            name: [
                _Cell(24 * day + hour, hour, str(24 * day + hour) in checked)
                for hour in self.day_hours
            ]
            for day, name in enumerate(calendar.day_abbr)
        }

    def _initial(self) -> dict[str, Any]:
        old = self._old
        if old is None:
            way = _NEAR_STORES if self.fenced_stores else _BY_RULE
            return {"way": way, "within_m": _USUAL_DISTANCE_M, "hours": self._open_hours}
        has_rules = old.categories or old.market_area or old.within_m is not None
        way = (_BOTH if has_rules else _PICKED) if old.places else _BY_RULE
        return old._asdict() | {
            "way": _NEAR_STORES if old.near else way,
            "categories": list(old.categories),
            "segments": list(old.segments),
            "hours": old.hours & self._open_hours,  # the grid has no cell for any other
        }

    def _offer(self, field: str, choices: Iterable[tuple[Any, str]]) -> None:
        self.fields[field].choices = list(choices)  # type: ignore[attr-defined]

    def _windows(self) -> frozenset[Window]:
        hours = set(self.cleaned_data["hours"])
        # A file can give hours to the minute, which an untouched grid must not round.
        if self._old and hours == self.initial["hours"]:
            return self._old.windows
        # A full row means all day, also if the operator widens the sending hours.
        for midnight in WEEK_HOURS[::24]:
            if all(midnight + hour in hours for hour in self.day_hours):
                hours.update(range(midnight, midnight + 24))
        return windows_of(hours)


def _labels(column: str, kept: Iterable[str]) -> list[tuple[str, str]]:
    in_use = Place.objects.public().filter(active=True).values_list(column, flat=True).distinct()
    labels = {label.casefold(): label for label in [*in_use.order_by(column)[:MOST_CHOICES], *kept]}
    return [(label, label) for _, label in sorted(labels.items()) if label]
