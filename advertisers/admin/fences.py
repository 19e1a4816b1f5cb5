"""The operator's pages for places, where a place may be an advertiser's own fence."""

from typing import Any

from django.contrib import messages
from django.db.models import Max
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from unfold.decorators import display

from advertisers.models import Advertiser
from common.admin_base import admin_route
from common.admin_pages import admin_page
from common.models import Carrier
from common.pages import page_of
from common.templatetags.admin_links import admin_link
from places import clock_notices
from places.admin.places import PlaceAdmin
from places.models import ClockNotice, Place
from places.zones import lies_elsewhere, zone_of


class PlaceOrFenceAdmin(PlaceAdmin):
    """`workflows.admin.places` registers it."""

    def get_fieldsets(self, request: HttpRequest, obj: Place | None = None) -> list[Any]:
        if obj is None or obj.owner_id is None:
            return list(self.fieldsets)
        about = {
            "fields": [("name", "external_id"), ("owner", "state"), ("shape", "clock")],
            "description": "Only its advertiser sees this fence, and only they can move it.",
        }
        # Not `sensitive`, since its advertiser could then move the blackout anywhere.
        visits = {"fields": ["min_stay_minutes", "active", "watched"]}
        return [(None, about), ("Visits", visits), self.fieldsets[-1]]

    def get_readonly_fields(self, request: HttpRequest, obj: Place | None = None) -> list[str]:
        if obj is None or obj.owner_id is None:
            return []
        follows_its_store = ["active"] if obj.store_id else []
        return ["name", "external_id", "owner", "state", "shape", "clock", *follows_its_store]

    def render_change_form(self, request: HttpRequest, context: Any, **kwargs: Any) -> HttpResponse:
        # Read again, since a form with errors leaves what was typed in its instance.
        if (edited := kwargs.get("obj")) and (place := Place.objects.filter(pk=edited.pk).first()):
            context["clock_warning"] = _clock_warning(place)
        return super().render_change_form(request, context, **kwargs)

    def save_model(self, request: HttpRequest, obj: Place, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        if "_continue" not in request.POST and (warning := _clock_warning(obj)):
            messages.warning(request, warning)

    @admin_route("clocks/", "places_clocks", "view")
    def clocks(self, request: HttpRequest) -> HttpResponse:
        last = ClockNotice.objects.aggregate(last=Max("pk", default=0))["last"]
        page = page_of(request, ClockNotice.objects.filter(pk__lte=last).order_by("pk"), size=200)
        context = {"title": "Time zones", "page": page, "last": last}
        return admin_page(request, "places/clock_notices.html", context)

    @admin_route("clocks/dismiss/", "places_clocks_dismiss", "change", post=True)
    def dismiss_clocks(self, request: HttpRequest) -> HttpResponse:
        if (last := request.POST.get("up_to", "")).isdecimal():
            clock_notices.dismiss(up_to=int(last[:18]), actor=request.user)
        return redirect("admin:places_clocks")

    @display(description="Time zone in use")
    def clock(self, place: Place) -> str:
        return zone_of(place)

    @display(description="Advertiser")
    def owner(self, place: Place) -> str:
        return admin_link(Advertiser.objects.filter(pk=place.owner_id or 0).first())


def _clock_warning(place: Place) -> str:
    kept = zone_of(place) if place.owner_id else place.timezone or Carrier.load().timezone
    if found := lies_elsewhere(place, kept):
        return (
            f"{place} lies in {found}, but its sending hours go by the clock of {kept}. "
            "Give it its own time zone, unless you mean that."
        )
    return ""
