"""The places in use in an R-tree, which tells what each position says about those around it."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from django.db import connection
from django.db.models import BinaryField
from django.db.models.expressions import RawSQL
from numpy.typing import NDArray
from shapely.geometry import mapping, shape

from common.db import revisions
from places.distances import metres_between
from places.dwell import SENSITIVE, DwellRule, Evidence
from places.geometry import (
    METRES_PER_DEGREE,
    Circle,
    in_metres,
    largest_circle_in,
    metres_per_degree,
)
from places.models import Place

Floats = NDArray[np.float64]
Positions = NDArray[np.intp]
Rows = NDArray[np.void]

# Phones overstate their accuracy, and a fix coarser than the second figure is ignored.
BEST_ACCURACY_M = 5
WORST_ACCURACY_M = 1_000
# A place with this share of its area in sensitive places is treated as one of them.
_SENSITIVE_SHARE = 0.5
_EVIDENCE = {each.value: each for each in Evidence}

_ROW = np.dtype(
    [
        *[("id", np.int64), ("version", "S10"), ("sensitive", bool), ("owned", bool)],
        *[(name, float) for name in ("latitude", "longitude", "radius", "size")],
        *[(name, object) for name in ("external_id", "rules", "box", "area", "edge")],
    ]
)
_LISTED = np.dtype([("id", ">i8"), ("version", "S10")])


class PlaceIndex:
    """Threads share it: it only ever adds to what it has worked out."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows  # in order of id
        self._columns = {name: np.ascontiguousarray(rows[name]) for name in _ROW.names or ()}
        ids, external_ids = rows["id"].tolist(), rows["external_id"].tolist()
        self.ids: dict[str, int] = dict(zip(external_ids, ids, strict=True))
        self.external_ids: dict[int, str] = dict(zip(ids, external_ids, strict=True))
        self.rules: dict[int, DwellRule] = dict(zip(ids, rows["rules"].tolist(), strict=True))
        self._tree, self._owners = _tree(self._columns["box"])
        self._any_sensitive, self._any_owned = rows["sensitive"].any(), rows["owned"].any()
        self._circles: dict[int, Circle] = {}
        self._off_limits: dict[int, bool] = {}
        self._fences_around: dict[int, tuple[int, ...]] = {}

    @classmethod
    def of(cls, places: Sequence[Place]) -> "PlaceIndex":
        return cls(_rows(sorted(places, key=lambda place: place.pk)))

    def evidence(
        self, latitudes: Floats, longitudes: Floats, accuracies: Floats
    ) -> list[dict[int, Evidence]]:
        """For each fix, by place id. Places that lie wholly beyond its error are left out.

        A fix that may be in a sensitive place has only the key `SENSITIVE`.
        """
        errors = np.maximum(accuracies, BEST_ACCURACY_M)
        fixes, boxes = self._tree.query(_boxes(latitudes, longitudes, errors))
        places = self._owners[boxes]
        depths = self._depths(places, latitudes[fixes], longitudes[fixes])

        error, size = errors[fixes], self._columns["size"][places]
        # In a place hardly larger than the error, its inner half is as sure as a fix can be.
        verdicts = np.select(
            [error > size, depths >= np.minimum(error, size / 2), depths < 0],
            [Evidence.UNCLEAR, Evidence.INSIDE, Evidence.OUTSIDE],
            Evidence.UNCLEAR,
        )
        near = depths >= -error
        found: list[dict[int, Evidence]] = [{} for _ in range(len(latitudes))]
        columns = (fixes[near], self._columns["id"][places[near]], verdicts[near])
        for fix, place, verdict in zip(*(column.tolist() for column in columns), strict=True):
            found[fix][place] = _EVIDENCE[verdict]

        sensitive = near & self._columns["sensitive"][places]
        for fix in fixes[sensitive].tolist():
            found[fix] = {SENSITIVE: Evidence.UNCLEAR}
        for fix in fixes[sensitive & (depths >= 0)].tolist():
            found[fix] = {SENSITIVE: Evidence.INSIDE}
        return found

    def evidence_of_naming(self, place_id: int) -> dict[int, Evidence]:
        """Like `evidence`, for a sighting that names its place and gives no position."""
        if self.is_off_limits(place_id):
            return {SENSITIVE: Evidence.INSIDE}
        return dict.fromkeys((place_id, *self.fences_around(place_id)), Evidence.INSIDE)

    def is_off_limits(self, place_id: int | None) -> bool:
        """Whether naming this place says that someone is in a sensitive one."""
        if not self._any_sensitive or place_id is None or place_id not in self.rules:
            return False
        if place_id not in self._off_limits:
            row = self._row(place_id)
            self._off_limits[place_id] = bool(row["sensitive"]) or self._is_mostly_sensitive(row)
        return self._off_limits[place_id]

    @cached_property
    def off_limits(self) -> frozenset[int]:
        """The sensitive places, and those that lie mostly inside them."""
        _, boxes = self._tree.query(self._columns["box"][self._columns["sensitive"]])
        nearby = np.unique(self._columns["id"][self._owners[boxes]])
        return frozenset(filter(self.is_off_limits, nearby.tolist()))

    def fences_around(self, place_id: int) -> tuple[int, ...]:
        """The advertisers' fences that hold the whole of this place, and so anyone in it."""
        if not self._any_owned or place_id not in self.rules:
            return ()
        if place_id not in self._fences_around:
            row = self._row(place_id)
            others = self._neighbours(row)
            others = others[others["owned"] & ~others["sensitive"]]
            own = _outline(row, row)
            self._fences_around[place_id] = tuple(
                int(other["id"]) for other in others if _outline(other, row).covers(own)
            )
        return self._fences_around[place_id]

    def circle_in(self, place_id: int) -> Circle | None:
        """The largest circle in this place that touches no sensitive one. None if none is left."""
        if place_id not in self.rules or self.is_off_limits(place_id):
            return None
        if place_id not in self._circles:
            row = self._row(place_id)
            latitude, longitude = float(row["latitude"]), float(row["longitude"])
            own, sensitive = _outline(row, row), self._sensitive_around(row)
            circle = Circle(latitude, longitude, float(row["radius"]))
            if not row["radius"] or own.intersects(sensitive):
                # A metre's margin, since a circle's outline is drawn just inside it.
                free = own.difference(sensitive.buffer(1))
                scale, origin = metres_per_degree(latitude), (longitude, latitude)
                in_degrees = shapely.transform(free, lambda corners: corners / scale + origin)
                north, east, radius_m = largest_circle_in(mapping(in_degrees))
                circle = Circle(round(north, 6), round(east, 6), radius_m)
            self._circles[place_id] = circle
        return self._circles[place_id]

    def _sensitive_around(self, row: np.void) -> Any:
        """As one shape, in metres from the row's own point."""
        others = self._neighbours(row)
        return shapely.union_all([_outline(other, row) for other in others[others["sensitive"]]])

    def _is_mostly_sensitive(self, row: np.void) -> bool:
        own = _outline(row, row)
        inside = own.intersection(self._sensitive_around(row))
        return bool(inside.area >= _SENSITIVE_SHARE * own.area)

    def _row(self, place_id: int) -> np.void:
        return self.rows[np.searchsorted(self._columns["id"], place_id)]

    def _neighbours(self, row: np.void) -> Rows:
        others = self.rows[np.unique(self._owners[self._tree.query(row["box"])])]
        return others[others["id"] != row["id"]]

    def _depths(self, places: Positions, latitudes: Floats, longitudes: Floats) -> Floats:
        """How many metres inside its place each position is. Outside, it is negative."""
        columns = self._columns
        north, east = columns["latitude"][places], columns["longitude"][places]
        radii = columns["radius"][places]
        depths = radii - metres_between(latitudes, longitudes, north, east)
        if (drawn := radii == 0).any():
            polygons = places[drawn]
            eastward = ((longitudes - east + 180) % 360 - 180) * np.cos(np.radians(north))
            degrees = np.column_stack([eastward, latitudes - north])
            points = shapely.points(degrees[drawn] * METRES_PER_DEGREE)
            # Unlike `distance`, this uses the prepared edge's own index.
            metres = shapely.length(shapely.shortest_line(columns["edge"][polygons], points))
            inside = shapely.contains(columns["area"][polygons], points)
            depths[drawn] = np.where(inside, metres, -metres)
        return depths


def _rows(places: Iterable[Any]) -> Rows:
    """From places, or from tuples with the same field names."""
    places = list(places)
    rows = np.zeros(len(places), _ROW)
    for name in ("id", "external_id", "latitude", "longitude", "sensitive"):
        rows[name] = [getattr(place, name) for place in places]
    rows["radius"] = [place.radius_m or 0 for place in places]
    rows["owned"] = [place.owner_id is not None for place in places]

    # Polygons are measured in metres from their own point, and found by their bounds.
    areas = np.full(len(places), None, object)
    boxes = _boxes(rows["latitude"], rows["longitude"], rows["radius"])
    for position, place in enumerate(places):
        if place.boundary:
            area = shape(place.boundary)
            boxes[position] = area.envelope
            areas[position] = in_metres(area, place.latitude, place.longitude)
    edges = shapely.boundary(areas)
    shapely.prepare(areas)
    shapely.prepare(edges)
    rows["box"], rows["area"], rows["edge"] = boxes, areas, edges

    square_metres = np.where(rows["radius"] > 0, np.pi * rows["radius"] ** 2, shapely.area(areas))
    rows["size"] = np.sqrt(square_metres / np.pi)  # the radius of a circle of that area
    rules = (
        DwellRule(place.owner_id is not None, area, place.id, place.min_stay_minutes * 60)
        for place, area in zip(places, square_metres.tolist(), strict=True)
    )
    rows["rules"] = np.fromiter(rules, object, len(places))
    return rows


def _outline(row: np.void, origin: np.void) -> Any:
    """The place's shape, in metres from the point of `origin`."""
    scale = metres_per_degree(origin["latitude"])
    eastward = (row["longitude"] - origin["longitude"] + 180) % 360 - 180
    centre = np.array([eastward, row["latitude"] - origin["latitude"]]) * scale
    if row["radius"]:
        return shapely.Point(centre).buffer(row["radius"])
    stretch = scale / metres_per_degree(row["latitude"])
    return shapely.transform(row["area"], lambda corners: corners * stretch + centre)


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


class _Loader:
    """Reads only the places that changed since the last index, and reuses the other rows."""

    _FIELDS = (
        *("id", "external_id", "latitude", "longitude", "radius_m", "boundary"),
        *("min_stay_minutes", "owner_id", "sensitive"),
    )

    def __init__(self) -> None:
        self._rows = np.zeros(0, _ROW)

    def __call__(self) -> PlaceIndex:
        listed, sensitive = self._list()
        old = self._rows[np.isin(self._rows["id"], listed["id"])]
        kept = old[old["version"] == listed["version"][np.searchsorted(listed["id"], old["id"])]]

        wanted = np.setdiff1d(listed["id"], kept["id"], assume_unique=True).tolist()
        changed = Place.objects.filter(pk__in=RawSQL("SELECT unnest(%s::bigint[])", [wanted]))
        new = _rows(changed.values_list(*self._FIELDS, named=True))
        new["version"] = listed["version"][np.searchsorted(listed["id"], new["id"])]

        rows = np.concatenate([kept, new])
        rows = rows[np.argsort(rows["id"], kind="stable")]
        rows["sensitive"] = np.isin(rows["id"], sensitive)
        self._rows = rows
        return PlaceIndex(rows)

    @staticmethod
    def _list() -> tuple[Rows, list[int]]:
        """Each place's id and version in order of id, and the sensitive ids, at one moment.

        The version is PostgreSQL's own: the transaction that wrote the row, and where it lies.
        """
        version = RawSQL("xidsend(xmin) || tidsend(ctid)", [], BinaryField())
        sensitive = Place.objects.sensitive()
        places = (Place.objects.in_use() | sensitive).values("id", version=version)
        places_sql, places_params = places.query.sql_with_params()
        sensitive_sql, sensitive_params = sensitive.values("id").query.sql_with_params()
        with connection.cursor() as cursor:
            cursor.execute(
                f"SELECT string_agg(int8send(id) || version, ''), ARRAY({sensitive_sql}) "
                f"FROM ({places_sql}) place",
                [*sensitive_params, *places_params],
            )
            packed, sensitive_ids = cursor.fetchone()
        listed = np.frombuffer(packed or b"", _LISTED)
        return listed[np.argsort(listed["id"])], sensitive_ids


current_index = revisions.Cached(revisions.PLACES, _Loader()).get
