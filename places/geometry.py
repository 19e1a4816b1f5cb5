"""Checking and repairing a place's boundary, and measuring it in metres."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry import MultiPolygon, Polygon, mapping, shape

from common import limits
from common.errors import Refusal
from places.distances import METRES_PER_DEGREE
from tabular.numbers import clamped

MOST_DOUBT = 0.01
_LEAST_AREA_M2 = 1
_NEGLIGIBLE_SQUARE_DEGREES = 1e-11  # about a tenth of a square metre
_MOST_RINGS_REPAIRED = 5_000
_OTHER_KINDS = ("LineString", "MultiLineString", "MultiPoint", "MultiPatch")
# Repairing costs time and memory for each pair of edges that meet, and n edges can make n²/2 pairs.
# An edge may meet this many, with itself and its two neighbours, and all of them the spare ones.
_MEETINGS_OF_AN_EDGE = 10
_SPARE_MEETINGS_OF_RINGS = 20_000
_SPARE_MEETINGS_OF_PARTS = 300_000  # parts may well overlap, as circles around shops do
_EDGES_AT_ONCE = 16


class NoAreaError(Refusal):
    def __init__(self, what: str) -> None:
        super().__init__("bad_geometry", f"The geometry {what}")


class _Piece(NamedTuple):
    area: Any
    doubt: float  # in square degrees: what could as well be inside as outside
    fault: str  # that was repaired


class Circle(NamedTuple):
    latitude: float
    longitude: float
    radius_m: float


class Outline(NamedTuple):
    """A valid boundary, and a point inside it that stands for it."""

    boundary: dict[str, Any]
    latitude: float
    longitude: float


def outline_of(geometry: Any, repairs: list[str] | None = None) -> Outline:
    """From a GeoJSON Polygon or MultiPolygon. Rings may be left open, and wind either way.

    An invalid one is repaired, unless more than a hundredth of its area is in doubt. The faults
    that were repaired are added to `repairs`.
    """
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if kind not in ("Polygon", "MultiPolygon"):
        what = f"is a {kind}, and" if kind in _OTHER_KINDS else "is"
        raise _fault(f"{what} not a GeoJSON Polygon or MultiPolygon.")
    given = geometry.get("coordinates")
    parts = [_items(part) for part in ([given] if kind == "Polygon" else _items(given))]
    if sum(len(_items(ring)) for part in parts for ring in part) > limits.PLACE_CORNERS:
        raise _fault(f"has more than {limits.PLACE_CORNERS:,} corners. Simplify it.")

    pieces = [_piece([[position_of(pair) for pair in ring] for ring in part]) for part in parts]
    polygons = [polygon for piece in pieces for polygon in _polygons_in(piece.area)]
    # Parts that touch or overlap break the standard, but their meaning is plain.
    whole = polygons[0] if kind == "Polygon" and len(polygons) == 1 else MultiPolygon(polygons)
    area = whole if len(polygons) == 1 or whole.is_valid else _joined(polygons)
    if sum(piece.doubt for piece in pieces) > MOST_DOUBT * area.area + _NEGLIGIBLE_SQUARE_DEGREES:
        reason = max(pieces, key=lambda piece: piece.doubt).fault
        raise _fault(
            f"crosses itself like a bow-tie, so what is inside it is unclear: {reason}. "
            "Redraw it there."
        )
    if area.is_empty:
        raise NoAreaError("encloses nothing: it has fewer than three corners, or they are in line.")
    point = area.centroid if area.contains(area.centroid) else area.representative_point()
    if in_metres(area, point.y, point.x).area < _LEAST_AREA_M2:
        raise NoAreaError("encloses less than a square metre.")
    boundary = {"type": area.geom_type, "coordinates": _as_lists(mapping(area)["coordinates"])}
    if repairs is not None:
        repairs += [piece.fault for piece in pieces if piece.fault]
    return Outline(boundary, point.y, point.x)


def position_of(pair: Any) -> tuple[float, float]:
    """A GeoJSON position, as (longitude, latitude). A height is dropped."""
    numbers = pair[:2] if isinstance(pair, list | tuple) else ()
    if len(numbers) < 2 or any(type(number) not in (int, float) for number in numbers):
        raise _fault("has a position that is not a pair of numbers.")
    longitude, latitude = clamped(numbers[0], 180), clamped(numbers[1], 90)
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


def _piece(rings: list[list[tuple[float, float]]]) -> _Piece:
    """One polygon's rings, repaired if they need it."""
    closed = [ring for ring in rings if len(set(ring)) >= 3]
    if not closed:
        return _Piece(Polygon(), 0, "a ring of fewer than three corners")
    polygon = Polygon(closed[0], closed[1:])
    west, _, east, _ = polygon.bounds
    if east - west > 180:
        raise _fault("crosses the 180th meridian. Cut it in two there, as a MultiPolygon.")
    if polygon.is_valid:
        return _Piece(polygon, 0, "a ring of fewer than three corners" * (closed != rings))
    reason, _, where = shapely.is_valid_reason(polygon).partition("[")
    fault = f"{reason.lower()} at [{where.replace(' ', ', ')}"

    drawn = np.array([Polygon(ring) for ring in dict.fromkeys(map(_without_spikes, closed))])
    if _is_tangled(drawn, _SPARE_MEETINGS_OF_RINGS):
        raise _fault(f"crosses itself too often to be repaired, as with the {fault}. Redraw it.")
    filled = shapely.make_valid(drawn, method="structure", keep_collapsed=False)
    # A ring's signed area counts a twisted lobe negatively, so a twist shows as a difference.
    twisted = float(np.abs(shapely.area(filled) - shapely.area(drawn)).sum())
    area, crossing = _nested(filled[~shapely.is_empty(filled)])
    return _Piece(area, twisted + crossing, fault)


def _without_spikes(ring: list[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """Without each trip to a corner and straight back, which has no area and is slow to repair."""
    kept: list[tuple[float, float]] = []
    for corner in ring:
        if len(kept) > 1 and corner == kept[-2]:
            kept.pop()
        elif not kept or corner != kept[-1]:
            kept.append(corner)
    return tuple(kept if len(kept) >= 3 else ring)


def _joined(polygons: list[Polygon]) -> Any:
    if _is_tangled(np.array(polygons), _SPARE_MEETINGS_OF_PARTS):
        raise _fault("has parts that cross each other too often to be joined. Merge them first.")
    return shapely.union_all(polygons)


def _is_tangled(polygons: NDArray[Any], spare: int) -> bool:
    """Whether their edges meet more often than is allowed. The count stops there."""
    corners, rings = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    ends = np.stack([corners[:-1], corners[1:]], axis=1)
    is_edge = (rings[:-1] == rings[1:]) & (ends[:, 0] != ends[:, 1]).any(axis=1)
    edges = np.asarray(shapely.linestrings(ends[is_edge]))
    tree, allowed = shapely.STRtree(edges), _MEETINGS_OF_AN_EDGE * len(edges) + spare
    for start in range(0, len(edges), _EDGES_AT_ONCE):
        allowed -= tree.query(edges[start : start + _EDGES_AT_ONCE], "intersects").shape[1]
        if allowed < 0:
            return True
    return False


def _nested(rings: NDArray[Any]) -> tuple[Any, float]:
    """The area of filled rings, where one inside another is its hole, as GIS programs draw it.

    With it comes the area in doubt, where a ring lies partly inside a larger one.
    """
    rings = rings[np.argsort(-shapely.area(rings), kind="stable")]
    if len(rings) > _MOST_RINGS_REPAIRED:
        raise _fault(f"is not valid, and has over {_MOST_RINGS_REPAIRED:,} rings. Simplify it.")
    larger, smaller = shapely.STRtree(rings).query(rings, "intersects")
    larger, smaller = larger[larger < smaller], smaller[larger < smaller]
    if len(larger) > 10 * _MOST_RINGS_REPAIRED:
        raise _fault("is not valid, and too many of its rings overlap. Redraw it.")
    sizes = shapely.area(rings[smaller])
    shapely.prepare(rings)
    inside, crossing = sizes.copy(), ~shapely.covers(rings[larger], rings[smaller])
    inside[crossing] = shapely.area(
        shapely.intersection(rings[larger[crossing]], rings[smaller[crossing]])
    )
    depths = np.bincount(smaller[inside > sizes / 2], minlength=len(rings))
    area: Any = Polygon()
    for depth in np.unique(depths):
        level = shapely.union_all(rings[depths == depth])
        area = area.difference(level) if depth % 2 else area.union(level)
    return area, float(np.minimum(inside, sizes - inside).sum())


def _polygons_in(area: Any) -> list[Polygon]:
    parts = shapely.get_parts(shapely.get_parts(area))
    return [part for part in parts if isinstance(part, Polygon) and not part.is_empty]


def _items(value: Any) -> list[Any]:
    if not isinstance(value, list | tuple):
        raise _fault("has no coordinates, or they are not nested as its type needs.")
    return list(value)


def _as_lists(value: Any) -> Any:
    return value if isinstance(value, float) else [_as_lists(item) for item in value]


def _fault(what: str) -> Refusal:
    return Refusal("bad_geometry", f"The geometry {what}")
