from functools import partial
from typing import Any

import orjson
from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.db.models.functions import Abs
from django.http import HttpRequest, HttpResponse
from unfold import widgets
from unfold.decorators import display

from common import capped
from common.admin_pages import ServiceAdmin, filter_by
from common.display import distance
from common.forms import as_field_error
from places import editing
from places.geojson import Feature, read_features
from places.models import Place, SensitiveCategory

_NEIGHBOURS_SHOWN = 60
_DRAWN = ("name", "latitude", "longitude", "radius_m", "boundary")
_STATE_COLOURS = {"Active": "success", "Sensitive": "danger", "Waiting for approval": "warning"}
_KINDS = {
    "ours": Q(owner_id=None),
    "sensitive": Q(is_sensitive=True),
    "stores": Q(store_id__isnull=False),
    "proposed": Q(store_id=None, owner_id__isnull=False),
}
_KIND_FILTER = filter_by(
    "kind",
    _KINDS,
    ours="The operator's",
    stores="Around stores",
    proposed="Proposed by advertisers",
)
_NOW_SENSITIVE = "From now on nothing is stored or sent there, and its history is being cleared."


class _BoundaryField(forms.CharField):
    """GeoJSON, as the map writes it or as someone pastes it."""

    def prepare_value(self, value: Any) -> Any:
        return orjson.dumps(value).decode() if isinstance(value, dict) else value

    def has_changed(self, initial: Any, data: Any) -> bool:
        return super().has_changed(self.prepare_value(initial), data)


class PlaceForm(forms.ModelForm[Place]):
    boundary = _BoundaryField(
        required=False,
        empty_value=None,
        widget=widgets.UnfoldAdminTextareaWidget({"rows": 2}),
        help_text="For a polygon. The map fills this in, or you can paste GeoJSON.",
    )
    _drawn: Feature | None = None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name in self.fields.keys() & {"latitude", "longitude"}:
            self.fields[name].required = False  # a polygon gives its own

    def clean_boundary(self) -> dict[str, Any] | None:
        if not (text := self.cleaned_data["boundary"]):
            return None
        with as_field_error():
            features = capped.read(partial(read_features, text), capped.IN_A_REQUEST)
        if len(features) != 1:
            raise ValidationError("Give one feature. To add many places, import the file.")
        if features[0].boundary is None:
            raise ValidationError(features[0].fault or "That is a point. Draw a circle instead.")
        self._drawn = features[0]
        return features[0].boundary

    def clean(self) -> None:
        super().clean()
        values = self.cleaned_data
        if drawn := self._drawn:
            values.update(latitude=drawn.latitude, longitude=drawn.longitude, radius_m=None)
        elif "boundary" not in self.errors:
            for name in ("latitude", "longitude", "radius_m"):
                if name in values and values[name] is None:
                    self.add_error(name, "A circle needs this. Draw on the map, or type it.")


class PlaceAdmin(ServiceAdmin):
    """`advertisers.admin.fences` adds what an advertiser's own fence needs."""

    form = PlaceForm
    never = ["delete"]  # visits, ads and reports name it, so it is made inactive instead
    check_edits = staticmethod(editing.check)
    list_display = ["name", "external_id", "category", "market_area", "shape", "stay", "state"]
    list_filter = [_KIND_FILTER, "active", "watched", "category", "market_area"]
    search_fields = ["name", "external_id"]
    ordering = ["name"]
    list_before_template = "places/overview.html"
    change_form_before_template = "places/editor.html"
    fieldsets = [
        (None, {"fields": [("name", "external_id"), ("category", "market_area")]}),
        ("Shape", {"fields": [("latitude", "longitude"), "radius_m", "boundary"]}),
        ("Visits", {"fields": ["min_stay_minutes", "active", "watched", "sensitive"]}),
        ("Ads", {"fields": ["floor", ("timezone", "region")]}),
    ]
    empty_text = "A place is a circle or a polygon in which a customer may be sent an ad."

    def get_queryset(self, request: HttpRequest) -> QuerySet[Place]:
        sensitive = Place.objects.sensitive().filter(pk=OuterRef("pk"))
        return Place.objects.annotate(is_sensitive=Exists(sensitive)).order_by(*self.ordering)

    def save_model(self, request: HttpRequest, obj: Place, form: Any, change: bool) -> None:
        was_sensitive = getattr(obj, "is_sensitive", False)
        super().save_model(request, obj, form, change)
        if not was_sensitive and Place.objects.sensitive().filter(pk=obj.pk).exists():
            messages.warning(request, _NOW_SENSITIVE)

    def changelist_view(self, request: HttpRequest) -> HttpResponse:
        response = super().changelist_view(request)
        if listed := (getattr(response, "context_data", None) or {}).get("cl"):
            places = [{name: getattr(each, name) for name in _DRAWN} for each in listed.result_list]
            response.context_data["map"] = {"places": places}
        return response

    def render_change_form(self, request: HttpRequest, context: Any, **kwargs: Any) -> HttpResponse:
        place = kwargs.get("obj")
        shown = list(_around(place).values(*_DRAWN)[:_NEIGHBOURS_SHOWN])
        fixed = place and (place.owner_id or not self.has_change_permission(request, place))
        if place and fixed:
            shown = [{**{name: getattr(place, name) for name in _DRAWN}, "colour": "#4f46e5"}]
        context = {**context, "map": {"places": shown}, "drawable": not fixed}
        return super().render_change_form(request, context, **kwargs)

    @display(description="Shape")
    def shape(self, place: Place) -> str:
        return f"Circle, {distance(place.radius_m)}" if place.radius_m else "Polygon"

    @display(description="Status", label=_STATE_COLOURS)
    def state(self, place: Any) -> str:
        if place.is_sensitive:
            return "Sensitive"
        if not place.active:
            return "Inactive"
        approved = place.approval == Place.Approval.APPROVED
        return "Active" if approved else place.get_approval_display()

    @display(description="Minimum stay", ordering="min_stay_minutes")
    def stay(self, place: Place) -> str:
        return f"{place.min_stay_minutes} min"


class SensitiveCategoryAdmin(ServiceAdmin):
    """`workflows.admin.places` registers it."""

    list_display = ["name", "places"]
    ordering = ["name"]
    actions = None
    empty_text = (
        "Nothing is stored or sent inside a place of a sensitive category, such as Clinic, "
        "Worship, School or Shelter. Adding one clears those places' history for good."
    )

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        if count := self.places(obj):
            messages.warning(request, f"Places in this category: {count:,}. {_NOW_SENSITIVE}")
        else:
            messages.warning(request, "No place has this category yet. Check its spelling.")

    @display(description="Places")
    def places(self, category: SensitiveCategory) -> int:
        return Place.objects.in_category(category.name).count()


def _around(place: Place | None) -> QuerySet[Place]:
    """Other places, which show where things are when the map has no tiles."""
    others = Place.objects.filter(active=True)
    if place is None or place.latitude is None or place.longitude is None:
        return others.order_by("-pk")
    apart = Abs(F("latitude") - place.latitude) + Abs(F("longitude") - place.longitude)
    return others.exclude(pk=place.pk).order_by(apart)
