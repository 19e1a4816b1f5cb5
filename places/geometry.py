"""Checking a place's boundary, and measuring it in metres."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry import MultiPolygon, Polygon, mapping, shape

from common import limits
from common.errors import Refusal
from places.distances import EARTH_RADIUS_M

METRES_PER_DEGREE = math.radians(EARTH_RADIUS_M)
_LEAST_AREA_M2 = 1


class Circle(NamedTuple):
    latitude: float
    longitude: float
    radius_m: float


class Outline(NamedTuple):
    """A valid boundary, and a point inside it that stands for it."""

    boundary: dict[str, Any]
    latitude: float
    longitude: float


def outline_of(geometry: Any) -> Outline:
    """From a GeoJSON Polygon or MultiPolygon. Rings may be left open, and wind either way."""
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if kind not in ("Polygon", "MultiPolygon"):
        raise _fault("is not a GeoJSON Polygon or MultiPolygon.")
    given = geometry.get("coordinates")
    parts = [_items(part) for part in ([given] if kind == "Polygon" else _items(given))]
    if sum(len(_items(ring)) for part in parts for ring in part) > limits.PLACE_CORNERS:
        raise _fault(f"has more than {limits.PLACE_CORNERS:,} corners. Simplify it.")

    polygons = [_polygon(part) for part in parts]
    # Parts that touch or overlap break the standard, but their meaning is plain.
    whole = polygons[0] if kind == "Polygon" else MultiPolygon(polygons)
    area = whole if whole.is_valid else shapely.union_all(polygons)
    point = area.centroid if area.contains(area.centroid) else area.representative_point()
    if in_metres(area, point.y, point.x).area < _LEAST_AREA_M2:
        raise _fault("encloses less than a square metre.")
    boundary = {"type": area.geom_type, "coordinates": _as_lists(mapping(area)["coordinates"])}
    return Outline(boundary, point.y, point.x)


def position_of(pair: Any) -> tuple[float, float]:
    """A GeoJSON position, as (longitude, latitude). A height is dropped."""
    numbers = pair[:2] if isinstance(pair, list | tuple) else ()
    if len(numbers) < 2 or any(type(number) not in (int, float) for number in numbers):
        raise _fault("has a position that is not a pair of numbers.")
    longitude, latitude = numbers
    if not (abs(longitude) <= 180 and abs(latitude) <= 90):
        raise _fault(
            f"has the position [{longitude}, {latitude}], which is not [longitude, latitude] in "
            "degrees. Export it again as WGS 84 (EPSG:4326)."
        )
    return float(longitude), float(latitude)


def largest_circle_in(boundary: dict[str, Any]) -> Circle:
    area = shape(boundary)
    middle = area.centroid
    spoke = shapely.maximum_inscribed_circle(in_metres(area, middle.y, middle.x), tolerance=1)
    east, north = np.array(spoke.coords[0]) / metres_per_degree(middle.y)
    return Circle(float(middle.y + north), float(middle.x + east), spoke.length)


def in_metres(area: Any, latitude: float, longitude: float) -> Polygon | MultiPolygon:
    """On a flat map about that point, which is true enough across a city."""
    origin, scale = (longitude, latitude), metres_per_degree(latitude)
    return shapely.transform(area, lambda corners: (corners - origin) * scale)


def metres_per_degree(latitude: float) -> NDArray[np.float64]:
    """Eastward and northward."""
    return METRES_PER_DEGREE * np.array([math.cos(math.radians(latitude)), 1])


def _polygon(rings: list[Any]) -> Polygon:
    shell, *holes = ([position_of(pair) for pair in ring] for ring in rings)
    if any(len(set(ring)) < 3 for ring in (shell, *holes)):
        raise _fault("has a ring of fewer than three corners.")
    polygon = Polygon(shell, holes)
    west, _, east, _ = polygon.bounds
    if east - west > 180:
        raise _fault("crosses the 180th meridian. Cut it in two there, as a MultiPolygon.")
    if not polygon.is_valid:
        reason, _, where = shapely.is_valid_reason(polygon).partition("[")
        raise _fault(f"is not valid: {reason.lower()} at [{where.replace(' ', ', ')}.")
    return polygon


def _items(value: Any) -> list[Any]:
    if not isinstance(value, list | tuple) or not value:
        raise _fault("has no coordinates, or they are not nested as its type needs.")
    return list(value)


def _as_lists(value: Any) -> Any:
    return value if isinstance(value, float) else [_as_lists(item) for item in value]


def _fault(what: str) -> Refusal:
    return Refusal("bad_geometry", f"The geometry {what}")
