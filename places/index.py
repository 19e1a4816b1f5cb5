"""The active places in an R-tree, which tells what each position says about those around it."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry import shape

from common.db import revisions
from places.distances import metres_between
from places.dwell import Evidence, Terms
from places.geometry import METRES_PER_DEGREE, in_metres, metres_per_degree
from places.models import Place

Floats = NDArray[np.float64]
Positions = NDArray[np.intp]

# No fix is as good as some phones claim. One worse than the last is no evidence of anything.
BEST_ACCURACY_M = 5
WORST_ACCURACY_M = 1_000
_EVIDENCE = {each.value: each for each in Evidence}


class PlaceIndex:
    def __init__(self, places: Sequence[Place]) -> None:
        self.ids = {place.external_id: place.pk for place in places}
        self.external_ids = {place.pk: place.external_id for place in places}
        self._ids = np.array([place.pk for place in places], np.int64)
        self._latitudes = np.array([place.latitude for place in places], float)
        self._longitudes = np.array([place.longitude for place in places], float)
        self._radii = np.array([place.radius_m or 0 for place in places], float)
        self._scales = np.array([metres_per_degree(place.latitude) for place in places])

        # Polygons are measured in metres from their own point, and found by their bounds.
        self._areas = np.full(len(places), None, object)
        boxes = _boxes(self._latitudes, self._longitudes, self._radii)
        for position, place in enumerate(places):
            if place.boundary:
                area = shape(place.boundary)
                boxes[position] = area.envelope
                self._areas[position] = in_metres(area, place.latitude, place.longitude)
        self._edges = shapely.boundary(self._areas)
        shapely.prepare(self._areas)
        shapely.prepare(self._edges)
        self._tree, self._owners = _tree(boxes)

        square_metres = np.where(self._radii > 0, np.pi * self._radii**2, shapely.area(self._areas))
        self._sizes = np.sqrt(square_metres / np.pi)  # a circle's radius, or the like of it
        self.terms = {
            place.pk: Terms(area, place.pk, place.min_stay_minutes * 60)
            for place, area in zip(places, square_metres.tolist(), strict=True)
        }

    def evidence(
        self, latitudes: Floats, longitudes: Floats, accuracies: Floats
    ) -> list[dict[int, Evidence]]:
        """For each fix, by place id. Places that lie wholly beyond its error are left out."""
        errors = np.maximum(accuracies, BEST_ACCURACY_M)
        fixes, boxes = self._tree.query(_boxes(latitudes, longitudes, errors))
        places = self._owners[boxes]
        depths = self._depths(places, latitudes[fixes], longitudes[fixes])

        error, size = errors[fixes], self._sizes[places]
        # In a place hardly larger than the error, its inner half is as sure as a fix can be.
        verdicts = np.select(
            [error > size, depths >= np.minimum(error, size / 2), depths < 0],
            [Evidence.UNCLEAR, Evidence.INSIDE, Evidence.OUTSIDE],
            Evidence.UNCLEAR,
        )
        near = depths >= -error
        found: list[dict[int, Evidence]] = [{} for _ in range(len(latitudes))]
        columns = (fixes[near], self._ids[places[near]], verdicts[near])
        for fix, place, verdict in zip(*(column.tolist() for column in columns), strict=True):
            found[fix][place] = _EVIDENCE[verdict]
        return found

    def _depths(self, places: Positions, latitudes: Floats, longitudes: Floats) -> Floats:
        """How many metres inside its place each position is. Outside, it is negative."""
        north, east = self._latitudes[places], self._longitudes[places]
        depths = self._radii[places] - metres_between(latitudes, longitudes, north, east)
        if (drawn := self._radii[places] == 0).any():
            polygons = places[drawn]
            degrees = np.column_stack([(longitudes - east + 180) % 360 - 180, latitudes - north])
            points = shapely.points(degrees[drawn] * self._scales[polygons])
            # Unlike `distance`, this uses the prepared edge's own index.
            metres = shapely.length(shapely.shortest_line(self._edges[polygons], points))
            depths[drawn] = (
                np.where(shapely.contains(self._areas[polygons], points), 1, -1) * metres
            )
        return depths


def _boxes(latitudes: Floats, longitudes: Floats, metres: Floats) -> NDArray[np.object_]:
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
    return shapely.STRtree([*boxes, *copies]), np.concatenate([np.arange(len(boxes)), wrapped])


def _load() -> PlaceIndex:
    return PlaceIndex(list(Place.objects.filter(active=True).order_by("pk")))


current_index = revisions.Cached(revisions.PLACES, _load).get
