"""What a map shows of the cells: each one where they are few, and counts where they are many."""

from math import cos, radians
from typing import Any, NamedTuple

from django.db.models import Avg, Count, F, Max, Min, Q, QuerySet
from django.db.models.functions import Floor, Power

from common.errors import Refusal
from places.footprints import USUAL_BEAM_WIDTH
from places.models import Cell

MOST_DRAWN = 1_500
_GRID_SQUARES = 12  # across the view's shorter side
_MOST_SQUARES = 48  # across its longer one
_DRAWN = ("pk", "external_id", "latitude", "longitude", "azimuth", "beam_width", "spread_m")


class Box(NamedTuple):
    """In degrees."""

    south: float
    west: float
    north: float
    east: float

    @classmethod
    def parse(cls, text: str) -> "Box":
        try:
            box = cls(*map(float, text.split(",")))
            if -90 <= box.south < box.north <= 90 and -180 <= box.west < box.east <= 180:
                return box
        except (TypeError, ValueError):
            pass
        raise Refusal("bad_box", "Give the box as south,west,north,east, in degrees.")


def extent(cells: QuerySet[Cell]) -> Box | None:
    edges = cells.aggregate(
        south=Min("latitude"), west=Min("longitude"), north=Max("latitude"), east=Max("longitude")
    )
    return None if edges["south"] is None else Box(**edges)


def in_view(box: Box) -> dict[str, list[dict[str, Any]]]:
    """The `cells` in the box, or if they are too many to draw, their `groups` on a grid."""
    inside = Cell.objects.filter(
        latitude__range=(box.south, box.north), longitude__range=(box.west, box.east)
    )
    cells = list(inside.values(*_DRAWN)[: MOST_DRAWN + 1])
    if len(cells) <= MOST_DRAWN:
        return {"cells": [_with_beam(cell) for cell in cells], "groups": []}
    shorter, longer = sorted([box.north - box.south, box.east - box.west])
    step = max(shorter / _GRID_SQUARES, longer / _MOST_SQUARES, 1e-6)
    squares = inside.values(row=Floor(F("latitude") / step), column=Floor(F("longitude") / step))
    groups = squares.annotate(count=Count("*"), north=Avg("latitude"), east=Avg("longitude"))
    return {
        "cells": [],
        "groups": [
            {"latitude": group["north"], "longitude": group["east"], "count": group["count"]}
            for group in groups
        ],
    }


def drawn(cell: Cell) -> dict[str, Any]:
    """One cell, with its footprint and its range as well."""
    more = ("footprint_latitude", "footprint_longitude", "reach_m")
    return _with_beam({name: getattr(cell, name) for name in (*_DRAWN, *more)})


def neighbours(cell: Cell, *, most: int) -> list[Cell]:
    """The cells whose footprints are nearest to this one's: those that a phone flips between."""
    latitude, longitude = cell.footprint_latitude, cell.footprint_longitude
    north = F("footprint_latitude") - latitude
    east = (F("footprint_longitude") - longitude) * cos(radians(latitude))
    near = Q(footprint_latitude__range=(latitude - 1, latitude + 1))
    others = Cell.objects.filter(near).exclude(pk=cell.pk)
    return list(others.order_by(Power(north, 2) + Power(east, 2), "pk")[:most])


def _with_beam(cell: dict[str, Any]) -> dict[str, Any]:
    all_round = cell["azimuth"] is None
    return {**cell, "beam_width": 360 if all_round else cell["beam_width"] or USUAL_BEAM_WIDTH}
