"""A fixed set of places in an R-tree, and how deep in them positions are."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry import shape

from places.distances import metres_between
from places.dwell import DwellRule
from places.geometry import METRES_PER_DEGREE, in_metres, metres_per_degree

Floats = NDArray[np.float64]
Positions = NDArray[np.intp]


class IndexedPlace(NamedTuple):
    id: int
    external_id: str
    sensitive: bool
    rule: DwellRule
    latitude: float
    longitude: float
    radius_m: float  # 0 for a polygon
    box: Any  # in degrees
    area: Any  # a polygon and its edge, in metres from its own point
    edge: Any

    def outline(self, origin: "IndexedPlace") -> Any:
        """Its shape, in metres from the point of `origin`."""
        scale = metres_per_degree(origin.latitude)
        eastward = (self.longitude - origin.longitude + 180) % 360 - 180
        centre = np.array([eastward, self.latitude - origin.latitude]) * scale
        if self.radius_m:
            return shapely.Point(centre).buffer(self.radius_m)
        stretch = scale / metres_per_degree(self.latitude)
        return shapely.transform(self.area, lambda corners: corners * stretch + centre)


def indexed(places: Sequence[Any], sensitive: Sequence[bool]) -> list[IndexedPlace]:
    """From places, or from tuples with the same field names."""
    circles = np.array([(p.latitude, p.longitude, p.radius_m or 0) for p in places], float)
    boxes, found = boxes_around(*circles.reshape(-1, 3).T), []
    for place, box, is_sensitive in zip(places, boxes, sensitive, strict=True):
        radius_m, area, edge = place.radius_m or 0, None, None
        if place.boundary:
            drawn = shape(place.boundary)
            box, area = drawn.envelope, in_metres(drawn, place.latitude, place.longitude)
            edge = area.boundary
            shapely.prepare([area, edge])
        square_metres = np.pi * radius_m**2 if area is None else area.area
        owned = place.owner_id is not None
        rule = DwellRule(owned, square_metres, place.id, place.min_stay_minutes * 60)
        where = (place.latitude, place.longitude, radius_m, box, area, edge)
        found.append(IndexedPlace(place.id, place.external_id, is_sensitive, rule, *where))
    return found


class Hits(NamedTuple):
    """One row for each position and each place whose box it touches."""

    position: Positions
    place_id: NDArray[np.int64]
    depth_m: Floats  # negative outside the place
    size_m: Floats  # the radius of a circle with the place's area
    sensitive: NDArray[np.bool_]


class RTree:
    def __init__(self, places: Sequence[IndexedPlace]) -> None:
        def column(name: str, kind: Any) -> NDArray[Any]:
            return np.fromiter(map(attrgetter(name), places), kind, len(places))

        self._ids, self._sensitive = column("id", np.int64), column("sensitive", bool)
        self._latitudes, self._longitudes = column("latitude", float), column("longitude", float)
        self._radii = column("radius_m", float)
        self._sizes = np.sqrt(column("rule.area_m2", float) / np.pi)
        self._areas, self._edges = column("area", object), column("edge", object)
        self.shortest_stay: float = column("rule.min_stay", float).min(initial=np.inf)
        self._tree, self._owners = _tree(column("box", object))

    def touching(self, boxes: Any) -> list[int]:
        """The ids of the places whose boxes touch any of these."""
        return self._ids[self._owners[self._tree.query(boxes)[1]]].tolist()

    def hits(self, latitudes: Floats, longitudes: Floats, boxes: Any) -> Hits:
        positions, touched = self._tree.query(boxes)
        places = self._owners[touched]
        depths = self._depths(places, latitudes[positions], longitudes[positions])
        return Hits(
            positions, self._ids[places], depths, self._sizes[places], self._sensitive[places]
        )

    def _depths(self, places: Positions, latitudes: Floats, longitudes: Floats) -> Floats:
        """How many metres each position is inside its place's edge: negative if it is outside."""
        north, east, radii = self._latitudes[places], self._longitudes[places], self._radii[places]
        depths = radii - metres_between(latitudes, longitudes, north, east)
        if (drawn := radii == 0).any():
            polygons = places[drawn]
            eastward = ((longitudes - east + 180) % 360 - 180) * np.cos(np.radians(north))
            degrees = np.column_stack([eastward, latitudes - north])
            points = shapely.points(degrees[drawn] * METRES_PER_DEGREE)
            # Unlike `distance`, this uses the prepared edge's own index.
            metres = shapely.length(shapely.shortest_line(self._edges[polygons], points))
            inside = shapely.contains(self._areas[polygons], points)
            depths[drawn] = np.where(inside, metres, -metres)
        return depths


def boxes_around(latitudes: Floats, longitudes: Floats, metres: Floats) -> NDArray[np.object_]:
    north = metres / METRES_PER_DEGREE
    poleward = np.radians(np.minimum(np.abs(latitudes) + north, 90))
    east = np.minimum(north / np.cos(poleward), 180)
    return shapely.box(longitudes - east, latitudes - north, longitudes + east, latitudes + north)


def _tree(boxes: NDArray[np.object_]) -> tuple[shapely.STRtree, Positions]:
    """With the place of each box in it: one that passes the 180th meridian is there twice."""
    bounds = shapely.bounds(boxes)
    turns = 360 * (bounds[:, 0] < -180) - 360 * (bounds[:, 2] > 180)
    wrapped = np.flatnonzero(turns)
    copies = shapely.box(*(bounds[wrapped] + np.outer(turns[wrapped], [1, 0, 1, 0])).T)
    return shapely.STRtree(np.concatenate([boxes, copies])), np.concatenate(
        [np.arange(len(boxes)), wrapped]
    )
