"""The operator's pages for places, where a place may be an advertiser's own fence."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from unfold.decorators import display

from advertisers.models import Advertiser
from common.templatetags.admin_links import admin_link
from places.admin.places import PlaceAdmin
from places.models import Place


@admin.register(Place)
class PlaceOrFenceAdmin(PlaceAdmin):
    def get_fieldsets(self, request: HttpRequest, obj: Place | None = None) -> list[Any]:
        if obj is None or obj.owner_id is None:
            return list(self.fieldsets)
        about = {
            "fields": [("name", "external_id"), ("owner", "state"), "shape"],
            "description": "Only its advertiser sees this fence, and only they can move it.",
        }
        # Not `sensitive`, since its advertiser could then move the blackout anywhere.
        visits = {"fields": ["min_stay_minutes", "active", "watched"]}
        return [(None, about), ("Visits", visits), self.fieldsets[-1]]

    def get_readonly_fields(self, request: HttpRequest, obj: Place | None = None) -> list[str]:
        if obj is None or obj.owner_id is None:
            return []
        follows_its_store = ["active"] if obj.store_id else []
        return ["name", "external_id", "owner", "state", "shape", *follows_its_store]

    @display(description="Advertiser")
    def owner(self, place: Place) -> str:
        return admin_link(Advertiser.objects.filter(pk=place.owner_id or 0).first())
