"""The places in use, and what each position says about those around it."""

from collections.abc import Collection, Sequence
from copy import copy
from typing import Any

import numpy as np
import shapely
from django.db.models import Exists, OuterRef
from numpy.typing import NDArray
from shapely.geometry import mapping

from common.db import revisions
from common.db.bulk import among
from places import rtree
from places.dwell import SENSITIVE, DwellRule, Evidence
from places.geometry import Circle, largest_circle_in, metres_per_degree
from places.models import Place, SensitiveCategory
from places.rtree import Floats, Hits, IndexedPlace, RTree

# Phones overstate their accuracy, and a fix coarser than the second figure is ignored.
BEST_ACCURACY_M = 5
WORST_ACCURACY_M = 1_000
# A place with this share of its area in sensitive places is treated as one of them.
_SENSITIVE_SHARE = 0.5
# Changed places go in a second, small tree. Past this many, the large one is built again.
_MOST_CHANGED = 1_000
_EVIDENCE = np.array([Evidence.UNCLEAR, Evidence.INSIDE, Evidence.OUTSIDE], object)  # by value


class PlaceIndex:
    """Threads share it, so its places never change: `updated` makes the next one."""

    def __init__(self, places: Collection[IndexedPlace] = ()) -> None:
        self.places = {place.id: place for place in places}
        self.ids = {place.external_id: place.id for place in places}
        self.rules: dict[int, DwellRule] = {place.id: place.rule for place in places}
        self.sensitive = {place.id for place in places if place.sensitive}
        self._tree, self._changed_tree = RTree(list(places)), RTree([])
        self._changed: set[int] = set()  # what `_tree` says of these is out of date
        self._forget_answers()

    @classmethod
    def of(cls, places: Sequence[Place]) -> "PlaceIndex":
        return cls(rtree.indexed(places, [place.sensitive for place in places]))

    def updated(self, ids: set[int], places: Sequence[IndexedPlace]) -> "PlaceIndex":
        """With `places` instead of those with these ids."""
        if len(self._changed | ids) > _MOST_CHANGED:
            return PlaceIndex([*(p for p in self.places.values() if p.id not in ids), *places])
        new = copy(self)
        new.places, new.ids, new.rules = self.places.copy(), self.ids.copy(), self.rules.copy()
        for id_ in filter(self.places.__contains__, ids):
            del new.ids[new.places.pop(id_).external_id], new.rules[id_]
        for place in places:
            new.places[place.id], new.rules[place.id] = place, place.rule
            new.ids[place.external_id] = place.id
        new.sensitive = self.sensitive - ids | {place.id for place in places if place.sensitive}
        new._changed = self._changed | ids
        new._changed_tree = RTree([new.places[id_] for id_ in new._changed if id_ in new.places])
        new._forget_answers()
        if ids.isdisjoint(self.sensitive) and ids.isdisjoint(new.sensitive):
            known = self._off_limits.copy()  # other threads add to it
            new._off_limits = {id_: answer for id_, answer in known.items() if id_ not in ids}
            new._sensitive_tree = self._sensitive_tree
        return new

    def _forget_answers(self) -> None:
        self._off_limits: dict[int, bool] = {}
        self._fences_around: dict[int, tuple[int, ...]] = {}
        self._circles: dict[int, Circle] = {}
        self._sensitive_tree: RTree | None = None

    @property
    def shortest_stay(self) -> float:
        """The seconds that a stay must at least have lasted, to make a query in any place."""
        return min(self._tree.shortest_stay, self._changed_tree.shortest_stay)

    def evidence(
        self, latitudes: Floats, longitudes: Floats, accuracies: Floats
    ) -> list[dict[int, Evidence]]:
        """For each fix, by place id. Places beyond its error, or off limits, are left out.

        A fix that may be in a sensitive place has only the key `SENSITIVE`.
        """
        errors = np.maximum(accuracies, BEST_ACCURACY_M)
        fixes, ids, depths, size, sensitive = self.hits(latitudes, longitudes, errors)
        error = errors[fixes]
        # In a place hardly larger than the error, its inner half is as sure as a fix can be.
        verdicts = np.select(
            [error > size, depths >= np.minimum(error, size / 2), depths < 0],
            [Evidence.UNCLEAR, Evidence.INSIDE, Evidence.OUTSIDE],
            Evidence.UNCLEAR,
        )
        near = depths >= -error
        found: list[dict[int, Evidence]] = [{} for _ in range(len(latitudes))]
        usable = near
        if self.sensitive:
            usable = near & ~np.isin(ids, [*filter(self.is_off_limits, np.unique(ids).tolist())])
        columns = (fixes[usable], ids[usable], _EVIDENCE[verdicts[usable]])
        for fix, place, verdict in zip(*(column.tolist() for column in columns), strict=True):
            found[fix][place] = verdict

        for fix in fixes[near & sensitive].tolist():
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
        if not self.sensitive or place_id is None or place_id not in self.places:
            return False
        if place_id not in self._off_limits:
            place = self.places[place_id]
            self._off_limits[place_id] = place.sensitive or self._is_mostly_sensitive(place)
        return self._off_limits[place_id]

    @property
    def off_limits(self) -> frozenset[int]:
        """The sensitive places, and those that lie mostly inside them."""
        nearby = self._touching([self.places[id_] for id_ in self.sensitive])
        return frozenset(place.id for place in nearby if self.is_off_limits(place.id))

    def fences_around(self, place_id: int) -> tuple[int, ...]:
        """The advertisers' fences that hold the whole of this place, and so anyone in it."""
        if place_id not in self._fences_around:
            place = self.places[place_id]
            self._fences_around[place_id] = tuple(
                other.id
                for other in self._touching([place])
                if other.rule.owned and other is not place and not self.is_off_limits(other.id)
                if other.rule.area_m2 >= place.rule.area_m2
                if other.outline(place).covers(place.outline(place))
            )
        return self._fences_around[place_id]

    def circle_in(self, place_id: int) -> Circle | None:
        """The largest circle in this place that touches no sensitive one. None if off limits."""
        if place_id not in self.places or self.is_off_limits(place_id):
            return None
        if place_id not in self._circles:
            place = self.places[place_id]
            own, sensitive = place.outline(place), self._sensitive_around(place)
            circle = Circle(place.latitude, place.longitude, place.radius_m)
            if not place.radius_m or own.intersects(sensitive):
                # A metre's margin, since a circle's outline is drawn just inside it.
                free = own.difference(sensitive.buffer(1))
                scale, origin = metres_per_degree(place.latitude), (place.longitude, place.latitude)
                in_degrees = shapely.transform(free, lambda corners: corners / scale + origin)
                if in_degrees.is_empty:
                    return None
                north, east, radius_m = largest_circle_in(mapping(in_degrees))
                circle = Circle(round(north, 6), round(east, 6), radius_m)
            self._circles[place_id] = circle
        return self._circles[place_id]

    def _sensitive_around(self, place: IndexedPlace) -> Any:
        """As one shape, in metres from the place's own point."""
        others = self._touching([place])
        return shapely.union_all([other.outline(place) for other in others if other.sensitive])

    def _is_mostly_sensitive(self, place: IndexedPlace) -> bool:
        if (sensitive := self._sensitive_around(place)).is_empty:
            return False
        own = place.outline(place)
        return bool(own.intersection(sensitive).area >= _SENSITIVE_SHARE * own.area)

    def _touching(self, places: Sequence[IndexedPlace]) -> list[IndexedPlace]:
        boxes = np.array([place.box for place in places], object)
        ids = {*self._tree.touching(boxes)} - self._changed | {*self._changed_tree.touching(boxes)}
        return [self.places[id_] for id_ in sorted(ids)]

    def sensitive_hits(self, latitudes: Floats, longitudes: Floats, errors: Floats) -> Hits:
        """Like `hits`, for the sensitive places alone."""
        if self._sensitive_tree is None:
            self._sensitive_tree = RTree([self.places[id_] for id_ in sorted(self.sensitive)])
        boxes = rtree.boxes_around(latitudes, longitudes, errors)
        return self._sensitive_tree.hits(latitudes, longitudes, boxes)

    def may_be_sensitive(
        self, latitudes: Floats, longitudes: Floats, errors: Floats
    ) -> NDArray[np.bool_]:
        """For each position, whether it is in a sensitive place or within its error of one."""
        found = np.zeros(len(errors), bool)
        if self.sensitive:
            hits = self.sensitive_hits(latitudes, longitudes, errors)
            found[hits.position[hits.depth_m >= -errors[hits.position]]] = True
        return found

    def hits(self, latitudes: Floats, longitudes: Floats, errors: Floats) -> Hits:
        """How deep each position is in every place that may lie within its error, in metres."""
        boxes = rtree.boxes_around(latitudes, longitudes, errors)
        hits = self._tree.hits(latitudes, longitudes, boxes)
        if not self._changed:
            return hits
        current = ~np.isin(hits.place_id, list(self._changed))
        both = zip(hits, self._changed_tree.hits(latitudes, longitudes, boxes), strict=True)
        return Hits._make(np.concatenate([old[current], new]) for old, new in both)


class _Loader:
    """Makes each new index from the last one, reading only the places that may have changed."""

    _FIELDS = (
        *("id", "external_id", "latitude", "longitude", "radius_m", "boundary"),
        *("min_stay_minutes", "owner_id", "is_sensitive"),
    )

    def __init__(self) -> None:
        self._index, self._version = PlaceIndex(), revisions.Version(revisions.PLACES)
        self._categories: set[str] | None = None
        self._hashes: dict[int, int] = {}  # of the row that each indexed place was made from

    def __call__(self) -> PlaceIndex:
        """Bring the index up to date, and return it."""
        version = self._version.refreshed(revisions.current())
        categories = set(SensitiveCategory.objects.values_list("name", flat=True))
        sensitive = Place.objects.sensitive()
        places = Place.objects.in_use() | sensitive
        places = places.annotate(is_sensitive=Exists(sensitive.filter(pk=OuterRef("pk"))))
        if categories == self._categories:
            ids = version.ids_changed_since(self._version)
            places = places.filter(among("pk", ids))
        else:  # any place may have become sensitive, or ceased to be
            ids = set(self._hashes)
        rows = list(places.values_list(*self._FIELDS, named=True))

        # A changed part holds many unchanged places, which stay in the index's large tree.
        hashes = {row.id: hash(repr(row)) for row in rows}
        changed = [row for row in rows if hashes[row.id] != self._hashes.get(row.id)]
        gone = {id_ for id_ in ids if id_ in self._hashes and id_ not in hashes}
        indexed = rtree.indexed(changed, [row.is_sensitive for row in changed])
        self._index = self._index.updated(gone | {row.id for row in changed}, indexed)
        self._version, self._categories = version, categories
        self._hashes.update(hashes)
        for id_ in gone:
            del self._hashes[id_]
        return self._index


current_index = revisions.Cached(revisions.PLACES, _Loader()).get


def newly_off_limits(edited: Sequence[Place], *, further_category: str = "") -> frozenset[int]:
    """The stored places whose history would be cleared if these rows were saved as they are.

    A place can put others off limits by becoming sensitive, or by moving or growing once it is.
    """
    names = [*SensitiveCategory.objects.values_list("name", flat=True), further_category]
    categories = {name.strip().lower() for name in names} - {""}
    sensitive = [
        row.sensitive or (not row.owner_id and row.category.strip().lower() in categories)
        for row in edited
    ]
    if not (any(sensitive) or (edited and Place.objects.sensitive().exists())):
        return frozenset()
    rows = list(map(copy, edited))
    for number, row in enumerate(rows, start=1):
        row.pk = row.pk or -number
    index = _with_unused(current_index())
    after = index.updated({row.pk for row in rows}, rtree.indexed(rows, sensitive)).off_limits
    return frozenset(id_ for id_ in after - index.off_limits if id_ > 0)


def _all_off_limits() -> frozenset[int]:
    index = current_index()
    return _with_unused(index).off_limits if index.sensitive else frozenset()


def _with_unused(index: PlaceIndex) -> PlaceIndex:
    unused = list(Place.objects.exclude(pk__in=Place.objects.in_use() | Place.objects.sensitive()))
    indexed = rtree.indexed(unused, [False] * len(unused))
    return index.updated({place.pk for place in unused}, indexed)


# With the places that are no longer in use, which stored history can still name.
all_off_limits = revisions.Cached(revisions.PLACES, _all_off_limits).get
