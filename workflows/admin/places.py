"""Places and sensitive categories, whose forms ask before they cause any history to be cleared."""

from typing import Any

from django.contrib import admin
from django.core.exceptions import ValidationError
from django.http import HttpRequest
from django.utils.html import format_html

from advertisers.admin.fences import PlaceOrFenceAdmin
from allocation.decisions.place_history import History
from common import keys
from places.admin.places import SensitiveCategoryAdmin
from places.index import newly_off_limits
from places.models import Place, SensitiveCategory

_QUESTION = (
    '<p>Nothing is saved yet. {}</p><p><label><input type="checkbox" name="clear_history" '
    'value="{}" autofocus> <strong>Delete this history when I save</strong></label></p>'
)


@admin.register(Place)
class _PlaceAdmin(PlaceOrFenceAdmin):
    def save_model(self, request: HttpRequest, obj: Place, form: Any, change: bool) -> None:
        _confirm_clearing(request, newly_off_limits([obj]))
        super().save_model(request, obj, form, change)


@admin.register(SensitiveCategory)
class _SensitiveCategoryAdmin(SensitiveCategoryAdmin):
    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        places = list(Place.objects.in_category(obj.name))
        _confirm_clearing(request, newly_off_limits(places, further_category=obj.name))
        super().save_model(request, obj, form, change)


def _confirm_clearing(request: HttpRequest, place_ids: frozenset[int]) -> None:
    """Send the form back with a box to tick. A tick holds only for the places that it was for."""
    places = keys.digest(str(sorted(place_ids)))
    if not place_ids or request.POST.get("clear_history") == places:
        return
    if not (history := History(place_ids)).is_empty:
        raise ValidationError(format_html(_QUESTION, history.what_goes(), places))
