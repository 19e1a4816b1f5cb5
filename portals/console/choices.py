"""The places and segments that the console's forms offer."""

from collections.abc import Collection
from typing import Any

from django import forms

from common.models import Carrier
from customers.audiences import small_segments
from customers.models import Segment
from places.models import Place

MOST_CHOICES = 300  # of categories, areas or segments; a file can name any other


class PlacesField(forms.Field):
    """Ids in one hidden input, since a request can hold only so many fields."""

    widget = forms.HiddenInput

    def __init__(self, *, most: int) -> None:
        super().__init__(required=False)
        self._most = most
        self._places = Place.objects.none()

    def offer(self, advertiser_id: int, *, kept: Collection[int]) -> None:
        """Any other id is dropped, so that nobody learns of another advertiser's fence."""
        self._places = Place.objects.visible_to(advertiser_id) | Place.objects.filter(pk__in=kept)

    def prepare_value(self, value: Any) -> str:
        return ",".join(map(str, sorted(value))) if isinstance(value, frozenset | list) else value

    def to_python(self, value: str | None) -> frozenset[int]:
        words = (value or "").split(",", self._most + 1)
        ids = {int(word) for word in words if word.isdecimal() and len(word) < 18}
        return frozenset(self._places.filter(pk__in=ids).values_list("pk", flat=True))


def segment_choices(carrier: Carrier, *, kept: Collection[int]) -> list[tuple[int, str]]:
    """Those that are large enough to single out, and those that are chosen already."""
    segments = Segment.objects.order_by("name").values_list("pk", "name")
    offered = segments.exclude(pk__in=small_segments(carrier))[:MOST_CHOICES]
    return list(dict([*offered, *segments.filter(pk__in=kept)]).items())
