"""Where the fences and the stores are, and which store an ad may send a customer to."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

NOBODY = -1
DAY_MINUTES = 24 * 60
WEEK_MINUTES = 7 * DAY_MINUTES
_EARTH_RADIUS_M = 6_371_008.8
_PLACES_CACHED = 1 << 15
_NEAREST_CACHED = 1 << 18


class Fence(NamedTuple):
    """A place, as bids see it."""

    id: int
    latitude: float = 0.0
    longitude: float = 0.0
    radius_m: float = 0.0  # 0 for a polygon
    category: str = ""
    market_area: str = ""
    owner: int = NOBODY  # the advertiser, if the fence is not the operator's
    store: int = NOBODY  # the store that it surrounds
    floor: int = 0  # micros


class StoreSite(NamedTuple):
    """A store that ads may name: active, and not suspended."""

    id: int
    advertiser: int
    latitude: float = 0.0
    longitude: float = 0.0
    surcharge_percent: int = 0
    opening_hours: tuple[tuple[int, int], ...] = ()  # as `week_spans` gives them; none: always open

    @classmethod
    def of(cls, store: Any, *, id: int, advertiser: int, surcharge_percent: int) -> "StoreSite":
        """From a stored store or a scenario's row."""
        position, hours = (store.latitude, store.longitude), week_spans(store.opening_hours)
        return cls(id, advertiser, *position, surcharge_percent, hours)

    def is_open(self, week_minute: int) -> bool:
        hours = self.opening_hours
        return not hours or any(start <= week_minute < end for start, end in hours)


class NearStore(NamedTuple):
    store: StoreSite
    metres: float  # from the middle of the query's place


class Geography:
    """Never changed once made, so threads and bid books may share one and its caches."""

    def __init__(self, fences: Iterable[Fence] = (), stores: Iterable[StoreSite] = ()) -> None:
        self.fences = {fence.id: fence for fence in fences}
        self.stores = {store.id: store for store in sorted(stores)}
        self.stores_of: dict[int, list[StoreSite]] = defaultdict(list)
        for store in self.stores.values():
            self.stores_of[store.advertiser].append(store)
        self.stores_of = dict(self.stores_of)
        # The advertisers for which the store that is named can change an ad's charge, or stop it.
        self.store_matters = frozenset(
            store.advertiser
            for store in self.stores.values()
            if store.surcharge_percent or store.opening_hours
        )

        self._store_points = _points([s for stores in self.stores_of.values() for s in stores])
        self._first_store = np.cumsum([0, *map(len, self.stores_of.values())])
        self._position = {advertiser: n for n, advertiser in enumerate(self.stores_of)}
        circles = [fence for fence in self.fences.values() if fence.radius_m]
        self._circle_ids = np.array([fence.id for fence in circles], np.int64)
        self._circle_points = _points(circles)
        self._circle_reach = np.cos([fence.radius_m / _EARTH_RADIUS_M for fence in circles])
        self._circle_owned = np.array([fence.owner != NOBODY for fence in circles], bool)
        self._any_owned = any(fence.owner != NOBODY for fence in self.fences.values())
        self.fences_over = lru_cache(_PLACES_CACHED)(self._fences_over)
        self._nearest = lru_cache(_NEAREST_CACHED)(self._find_nearest)

    def fence(self, place: int) -> Fence:
        return self.fences.get(place) or Fence(place)

    def floor(self, places: Iterable[int]) -> int:
        """The highest of the floors, so that a small fence is no way round a mall's."""
        return max(self.fences[place].floor if place in self.fences else 0 for place in places)

    def _fences_over(self, place: int) -> tuple[int, ...]:
        """The other fences of a stay that is known only by its place: those over its middle.

        One of the operator's places never brings in another, since the feed chose between them.
        """
        if not self._any_owned or place not in self.fences:
            return ()
        fence = self.fences[place]
        over = self._circle_points @ _points([fence])[0] >= self._circle_reach
        if fence.owner == NOBODY:
            over &= self._circle_owned
        return tuple(other for other in self._circle_ids[over].tolist() if other != place)

    def metres_to_stores(self, place: int, advertisers: Sequence[int]) -> NDArray[np.float64]:
        """From the middle of the place to each advertiser's nearest store; inf if it has none."""
        nearest = np.full(len(self._position) + 1, np.inf)
        if self._position:
            metres = _metres(self._store_points, self.fence(place))
            nearest[:-1] = np.minimum.reduceat(metres, self._first_store[:-1])
        return nearest[[self._position.get(advertiser, -1) for advertiser in advertisers]]

    def nearest_open(self, advertiser: int, place: int, week_minute: int) -> NearStore | None:
        if advertiser not in self._position:
            return None
        nearest = self._nearest(advertiser, place)
        if nearest.store.is_open(week_minute):
            return nearest
        stores, metres = self.stores_of[advertiser], self._metres_to_each(advertiser, place)
        by_distance = np.argsort(metres, kind="stable").tolist()
        found = (n for n in by_distance if stores[n].is_open(week_minute))
        return next((NearStore(stores[n], float(metres[n])) for n in found), None)

    def open_in_fences(
        self, advertiser: int, places: Sequence[int], week_minute: int
    ) -> NearStore | None:
        """The nearest open store among those whose fences these are. The query's place is first."""
        fences = (self.fence(place) for place in places)
        stores = [
            store
            for fence in fences
            if fence.owner == advertiser
            and (store := self.stores.get(fence.store))
            and store.is_open(week_minute)
        ]
        if not stores:
            return None
        metres = _metres(_points(stores), self.fence(places[0]))
        return NearStore(stores[int(metres.argmin())], float(metres.min()))

    def store_places(self, advertiser: int) -> set[int]:
        """The places at which a visit counts as one to a store of this advertiser's.

        They are the stores' own fences, and for each store the operator's smallest circle round it.
        """
        places = {f.id for f in self.fences.values() if f.owner == advertiser and f.store != NOBODY}
        for point in _points(self.stores_of.get(advertiser, [])):
            round_it = (self._circle_points @ point >= self._circle_reach) & ~self._circle_owned
            if round_it.any():
                # Of circles of one size, the one whose middle is nearest.
                nearness = self._circle_points[round_it] @ point
                smallest = np.lexsort((nearness, self._circle_reach[round_it]))[-1]
                places.add(int(self._circle_ids[round_it][smallest]))
        return places

    def _find_nearest(self, advertiser: int, place: int) -> NearStore:
        metres = self._metres_to_each(advertiser, place)
        return NearStore(self.stores_of[advertiser][int(metres.argmin())], float(metres.min()))

    def _metres_to_each(self, advertiser: int, place: int) -> NDArray[np.float64]:
        n = self._position[advertiser]
        own = self._store_points[self._first_store[n] : self._first_store[n + 1]]
        return _metres(own, self.fence(place))

    def to_bytes(self) -> bytes:
        return json.dumps([list(self.fences.values()), list(self.stores.values())]).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Geography":
        fences, stores = json.loads(data)
        return cls(
            map(Fence._make, fences),
            (StoreSite._make([*row, tuple(map(tuple, hours))]) for *row, hours in stores),
        )


def week_spans(windows: Iterable[Sequence[int]]) -> tuple[tuple[int, int], ...]:
    """Hours as a bid or a store states them (days, start, end), as minutes since Monday began."""
    spans = []
    for days, start, end in windows:
        for midnight in (day * DAY_MINUTES for day in range(7) if days >> day & 1):
            closes = midnight + end + (DAY_MINUTES if end <= start else 0)
            spans.append((midnight + start, min(closes, WEEK_MINUTES)))
            if closes > WEEK_MINUTES:  # Sunday night runs into Monday
                spans.append((0, closes - WEEK_MINUTES))
    return tuple(spans)


def _points(rows: Sequence[Fence] | Sequence[StoreSite]) -> NDArray[np.float64]:
    """Unit vectors from the Earth's centre, so that a distance needs no trigonometry per pair."""
    latitude = np.radians([row.latitude for row in rows])
    longitude = np.radians([row.longitude for row in rows])
    across = np.cos(latitude)
    return np.stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)], 1)


def _metres(points: NDArray[np.float64], fence: Fence) -> NDArray[np.float64]:
    """Along the great circle, from the middle of the fence."""
    gaps = points - _points([fence])[0]
    chords = np.sqrt(np.einsum("ij,ij->i", gaps, gaps))
    return 2 * _EARTH_RADIUS_M * np.arcsin(np.minimum(chords / 2, 1))
