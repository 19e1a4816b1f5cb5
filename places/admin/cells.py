from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import reverse
from unfold.decorators import display

from common import audit_log
from common.admin_base import AuditedAdmin, admin_route
from common.display import distance
from common.errors import Refusal
from common.models import Carrier
from common.regions import looks_swapped
from places import cell_map, cells
from places.distances import metres_between
from places.models import Cell
from places.resolution import MEDIAN_IN_SPREADS

_NEIGHBOURS_LISTED = 8


class _CellForm(forms.ModelForm[Cell]):
    class Meta:
        help_texts = {"external_id": "Exactly as the feed writes it."}

    def clean(self) -> None:
        super().clean()
        latitude, longitude = map(self.cleaned_data.get, ("latitude", "longitude"))
        if latitude is None or longitude is None:
            return
        if latitude == longitude == 0:
            self.add_error("latitude", "The position 0, 0 stands for an unknown one.")
        elif looks_swapped(latitude, longitude, Carrier.load().zone):
            self.add_error("latitude", "These look swapped: latitude is north or south.")


@admin.register(Cell)
class CellAdmin(AuditedAdmin):
    form = _CellForm
    list_display = ["external_id", "position", "direction", "reach", "usual_error"]
    search_fields = ["external_id"]
    search_help_text = "Any part of a cell's ID"
    ordering = ["external_id"]
    actions = None  # each deletion works its neighbours out again, so many go by an import
    list_before_template = "places/cells.html"
    change_form_outer_before_template = "places/cell.html"
    fields = ["external_id", ("latitude", "longitude"), ("azimuth", "beam_width"), "range_m"]
    empty_text = (
        "A cell is one antenna of your network. With the table of them, the feed can name a cell "
        "in place of a position."
    )

    @admin_route("map/", "places_cell_map", "view")
    def in_view(self, request: HttpRequest) -> HttpResponse:
        try:
            return JsonResponse(cell_map.in_view(cell_map.Box.parse(request.GET.get("box", ""))))
        except Refusal as refusal:
            return JsonResponse(refusal.as_json(), status=400)

    def changelist_view(self, request: HttpRequest) -> HttpResponse:
        response = super().changelist_view(request)
        listed = (getattr(response, "context_data", None) or {}).get("cl")
        if listed and (box := cell_map.extent(listed.queryset)):
            response.context_data["map"] = _map(box=list(box))
        return response

    def render_change_form(self, request: HttpRequest, context: Any, **kwargs: Any) -> HttpResponse:
        # Read again, since a form with errors leaves what was typed in its instance.
        if (edited := kwargs.get("obj")) and (cell := Cell.objects.filter(pk=edited.pk).first()):
            neighbours = cell_map.neighbours(cell, most=_NEIGHBOURS_LISTED)
            context["map"] = _map(cell=cell_map.drawn(cell))
            context["facts"] = {
                "Direction": self.direction(cell),
                "Range": self.reach(cell),
                "Usual error": self.usual_error(cell),
            }
            context["neighbours"] = [(each, _masts_apart(cell, each)) for each in neighbours]
        return super().render_change_form(request, context, **kwargs)

    def save_model(self, request: HttpRequest, obj: Cell, form: Any, change: bool) -> None:
        if changes := audit_log.differences(obj, form.changed_data):
            cells.save(obj)
            action = "changed" if change else "added"
            audit_log.record(actor=request.user, action=action, subject=obj, changes=changes)

    def delete_model(self, request: HttpRequest, obj: Any) -> None:
        audit_log.record(actor=request.user, action="deleted", subject=obj)
        cells.delete(obj)

    @display(description="Position")
    def position(self, cell: Cell) -> str:
        return f"{cell.latitude:.5f}, {cell.longitude:.5f}"

    @display(description="Direction", ordering="azimuth")
    def direction(self, cell: Cell) -> str:
        beam = cell_map.drawn(cell)["beam_width"]
        return "All round" if beam == 360 else f"{cell.azimuth:g}°, {beam:g}° wide"

    @display(description="Range", ordering="reach_m")
    def reach(self, cell: Cell) -> str:
        if cell.range_m is None:
            return f"{_about(cell.reach_m)}, worked out"
        return distance(cell.range_m)

    @display(description="Usual error", ordering="spread_m")
    def usual_error(self, cell: Cell) -> str:
        return _about(MEDIAN_IN_SPREADS * cell.spread_m)


def _map(**opening_on: Any) -> dict[str, Any]:
    """static/adcell/cell-map.js describes it."""
    urls = {
        "url": reverse("admin:places_cell_map"),
        "page_url": reverse("admin:places_cell_change", args=["ID"]),
    }
    return {"cells": {**urls, **opening_on, "error_in_spreads": MEDIAN_IN_SPREADS}}


def _masts_apart(cell: Cell, other: Cell) -> str:
    metres = float(metres_between(cell.latitude, cell.longitude, other.latitude, other.longitude))
    return "The same" if metres < 1 else f"{_about(metres)} away"


def _about(metres: float) -> str:
    return distance(max(round(metres, -1), 10))
