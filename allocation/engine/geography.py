"""Where the fences and the stores are, and which store an ad may send a customer to."""

import json
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from datetime import datetime
from functools import cached_property, lru_cache
from math import asin, cos, dist, radians, sin
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allocation.engine.audiences import EVERYONE, LargeAudiences, audience_key

NOBODY = -1
DAY_MINUTES = 24 * 60
WEEK_MINUTES = 7 * DAY_MINUTES
_EARTH_RADIUS_M = 6_371_008.8
_NEAREST_CACHED = 1 << 18
_HOURS_CACHED = 1 << 10
_CLOCKS_CACHED = 1 << 12
_CACHES = {"_over", "_nearest"}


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
    timezone: str = ""

    def is_open(self, week_minute: int, time: float | None = None) -> bool:
        """Whether it is open at the Unix `time`, by its own clock.

        With no time, or no zone of its own, it goes by `week_minute`, which is the place's.
        """
        if self.opening_hours and self.timezone and time is not None:
            week_minute = _week_minute(time // 60, self.timezone)
        for start, end in self.opening_hours:
            if start <= week_minute < end:
                return True
        return not self.opening_hours


class NearStore(NamedTuple):
    store: StoreSite
    metres: float  # from the middle of the query's place


class _Circles(NamedTuple):
    """The fences that are circles, as columns."""

    ids: NDArray[np.int64]
    points: NDArray[np.float64]
    reach: NDArray[np.float64]  # the cosine of the radius, as an angle at the Earth's centre
    owned: NDArray[np.bool_]

    @classmethod
    def of(cls, fences: Iterable[Fence]) -> "_Circles":
        circles = [fence for fence in fences if fence.radius_m]
        return cls(
            np.array([fence.id for fence in circles], np.int64),
            unit_vectors(circles),
            np.array([_reach(fence) for fence in circles]),
            np.array([fence.owner != NOBODY for fence in circles], bool),
        )

    def holding(self, point: ArrayLike) -> NDArray[np.bool_]:
        """For each circle, whether it contains this point."""
        return self.points @ np.asarray(point) >= self.reach


class Geography:
    """Fences and stores, indexed. Never changed once made, so threads may share one."""

    def __init__(self, fences: Iterable[Fence] = (), stores: Iterable[StoreSite] = ()) -> None:
        self.fences: dict[int, Fence] = {}
        self.stores: dict[int, StoreSite] = {}
        self.stores_of: dict[int, list[StoreSite]] = {}  # by advertiser, in order of id
        self.owned: set[int] = set()  # the fences that are advertisers'
        self.waiting: set[int] = set()  # those of them in which too few customers have been seen
        self.large_audiences = LargeAudiences()
        self.floors: dict[int, int] = {}  # of the fences that have one
        # The advertisers for which the store that is named can change an ad's charge, or stop it.
        self.store_matters: set[int] = set()
        self.surcharged: set[int] = set()  # those of them with a surcharged store
        self._store_points: dict[int, NDArray[np.float64]] = {}  # beside `stores_of`
        self._by_hours: dict[int, list[StoreSite]] = {}  # one store for each clock and set of hours
        self._circles = _Circles.of(())
        self._reindex({fence.id: fence for fence in fences}, {store.id: store for store in stores})

    def replacing(
        self, fences: Mapping[int, Fence | None], stores: Mapping[int, StoreSite | None]
    ) -> "Geography":
        """A copy with these fences and stores in place of those with their ids. None removes."""
        other = Geography()
        for name in vars(other).keys() - _CACHES:
            setattr(other, name, copy(getattr(self, name)))
        other._reindex(fences, stores)
        return other

    def with_audiences(self, large: LargeAudiences) -> "Geography":
        """The geography in which only these audiences can be bid on. It is itself if they are."""
        if large == self.large_audiences:
            return self
        other = self.replacing({}, {})
        other.large_audiences = large
        other.waiting = set(filter(other._is_waiting, other.owned))
        return other

    @cached_property
    def without_waiting(self) -> "Geography":
        """The geography as it will be once every audience is large enough."""
        return self.with_audiences(LargeAudiences())

    def audience_in(self, place: int, audience: int) -> int:
        """The key of those of an audience who are seen in this place, as it is now drawn."""
        _, latitude, longitude, radius_m = self.fence(place)[:4]
        return audience_key(audience, place, float(latitude), float(longitude), float(radius_m))

    def places_with(self, audience: int, places: Sequence[int]) -> Sequence[int]:
        """Those of the places in which enough customers of this audience have been seen."""
        least, large = self.large_audiences
        return [p for p in places if self.audience_in(p, audience) in large] if least else places

    def _is_waiting(self, place: int) -> bool:
        return not self.places_with(EVERYONE, [place])

    def _reindex(
        self, fences: Mapping[int, Fence | None], stores: Mapping[int, StoreSite | None]
    ) -> None:
        """Add, change or remove these fences and stores in every index, in place."""
        added = [fence for fence in fences.values() if fence]
        for id_ in fences:
            self.fences.pop(id_, None)
            self.floors.pop(id_, None)
        self.fences.update((fence.id, fence) for fence in added)
        self.floors.update((fence.id, fence.floor) for fence in added if fence.floor)
        self.owned.difference_update(fences)
        self.owned.update(fence.id for fence in added if fence.owner != NOBODY)
        if fences:
            self.waiting.difference_update(fences)
            self.waiting.update(filter(self._is_waiting, self.owned.intersection(fences)))
            kept = ~np.isin(self._circles.ids, list(fences))
            columns = zip(self._circles, _Circles.of(added), strict=True)
            self._circles = _Circles._make(np.concatenate([old[kept], new]) for old, new in columns)

        changed: dict[int, list[StoreSite]] = {}  # by advertiser
        for id_, store in stores.items():
            if old := self.stores.pop(id_, None):
                changed.setdefault(old.advertiser, [])
            if store:
                self.stores[id_] = store
                changed.setdefault(store.advertiser, []).append(store)
        for advertiser, new in changed.items():
            others = (old for old in self.stores_of.pop(advertiser, ()) if old.id not in stores)
            self._store_points.pop(advertiser, None)
            self._by_hours.pop(advertiser, None)
            self.store_matters.discard(advertiser)
            self.surcharged.discard(advertiser)
            if own := sorted([*others, *new]):
                self.stores_of[advertiser], self._store_points[advertiser] = own, unit_vectors(own)
            if any(store.surcharge_percent or store.opening_hours for store in own):
                self.store_matters.add(advertiser)
            if any(store.surcharge_percent for store in own):
                self.surcharged.add(advertiser)
        self._over: dict[int, tuple[int, ...]] = {}
        self._nearest: dict[tuple[int, int], NearStore] = {}

    def fence(self, place: int) -> Fence:
        """The place's fence, or a blank one if the place is not known."""
        return self.fences.get(place) or Fence(place)

    def floor(self, places: Iterable[int]) -> int:
        """The highest floor price among these places, so that a kiosk is no way round a mall's."""
        return max([self.floors.get(place, 0) for place in places])

    def fences_over(self, place: int) -> tuple[int, ...]:
        """The other fences of a stay that is known only by its place: those over its middle.

        One of the operator's places never brings in another, since the feed chose between them.
        """
        if not self.owned or place not in self.fences:
            return ()
        if place not in self._over:
            fence, circles = self.fences[place], self._circles
            over = circles.holding(_unit_vector(fence))
            if fence.owner == NOBODY:
                over &= circles.owned
            self._over[place] = tuple(sorted(set(circles.ids[over].tolist()) - {place}))
        return self._over[place]

    def places_inside(self, place: int) -> list[int]:
        """The operator's circles that lie wholly in this one, so that their visitors were in it."""
        fence, circles = self.fences[place], self._circles
        near = np.flatnonzero(
            (circles.points @ _unit_vector(fence) >= _reach(fence)) & ~circles.owned
        )
        metres = _metres_from_fence(circles.points[near], fence).tolist()
        others = zip(circles.ids[near].tolist(), metres, strict=True)
        return [id_ for id_, gap in others if gap + self.fences[id_].radius_m <= fence.radius_m]

    def metres_to_stores(self, place: int, advertisers: Sequence[int]) -> NDArray[np.float64]:
        """From the middle of the place to each advertiser's nearest store; inf if it has none."""
        points, firsts, position = self._all_stores
        nearest = np.full(len(position) + 1, np.inf)
        if position:
            gaps = _squared_gaps(points, self.fence(place))
            nearest[:-1] = _along_the_ground(np.minimum.reduceat(gaps, firsts))
        return nearest[[position.get(advertiser, -1) for advertiser in advertisers]]

    def nearest(self, advertiser: int, place: int) -> NearStore | None:
        """The advertiser's nearest store to the place, open or not. None if it has no store."""
        found = self._nearest.get((advertiser, place))
        if found is None and advertiser in self.stores_of:
            if len(self._nearest) >= _NEAREST_CACHED:
                self._nearest = {}
            stores, fence, n = self.stores_of[advertiser], self.fence(place), 0
            if len(stores) > 1:
                n = int(_squared_gaps(self._store_points[advertiser], fence).argmin())
            found = NearStore(stores[n], _metres_between(stores[n], fence))
            self._nearest[advertiser, place] = found
        return found

    def any_open(self, advertiser: int, week_minute: int, time: float | None = None) -> bool:
        """Whether any of the advertiser's stores is open, as `StoreSite.is_open` has it."""
        if advertiser not in self._by_hours:
            stores = {(s.opening_hours, s.timezone): s for s in self.stores_of.get(advertiser, ())}
            self._by_hours[advertiser] = list(stores.values())
        return any(store.is_open(week_minute, time) for store in self._by_hours[advertiser])

    def nearest_open(
        self, advertiser: int, place: int, week_minute: int, time: float
    ) -> NearStore | None:
        nearest = self.nearest(advertiser, place)
        if nearest is None or nearest.store.is_open(week_minute, time):
            return nearest
        if not self.any_open(advertiser, week_minute, time):
            return None
        stores = self.stores_of[advertiser]
        metres = _metres_from_fence(self._store_points[advertiser], self.fence(place))
        by_distance = np.argsort(metres, kind="stable").tolist()
        n = next(n for n in by_distance if stores[n].is_open(week_minute, time))
        return NearStore(stores[n], float(metres[n]))

    def open_in_fences(
        self, advertiser: int, places: Sequence[int], week_minute: int, time: float
    ) -> NearStore | None:
        """The nearest open store among those whose fences these are. The query's place is first."""
        stores = self.open_stores(advertiser, places, week_minute, time)
        place = self.fence(places[0])
        near = (NearStore(store, _metres_between(store, place)) for store in stores)
        return min(near, key=lambda each: each.metres, default=None)

    def open_stores(
        self, advertiser: int, places: Sequence[int], week_minute: int, time: float
    ) -> list[StoreSite]:
        """The advertiser's open stores whose fences are among these places."""
        return [
            store
            for fence in map(self.fences.get, places)
            if fence and fence.owner == advertiser
            if (store := self.stores.get(fence.store)) and store.is_open(week_minute, time)
        ]

    def store_places(self, advertiser: int) -> set[int]:
        """The places at which a visit counts as one to a store of this advertiser's.

        They are the stores' own fences, and for each store the operator's smallest circle round it.
        """
        fences, circles = (self.fences[id_] for id_ in self.owned), self._circles
        places = {each.id for each in fences if each.owner == advertiser and each.store != NOBODY}
        for point in self._store_points.get(advertiser, ()):
            round_it = circles.holding(point) & ~circles.owned
            if round_it.any():
                # Of circles of one size, the one whose middle is nearest.
                nearness = circles.points[round_it] @ point
                smallest = np.lexsort((nearness, circles.reach[round_it]))[-1]
                places.add(int(circles.ids[round_it][smallest]))
        return places

    @cached_property
    def _all_stores(self) -> tuple[NDArray[np.float64], NDArray[np.int64], dict[int, int]]:
        """Every store's point, each advertiser's first row of them, and its own position."""
        own = self._store_points
        firsts = np.cumsum([0, *map(len, own.values())])[:-1]
        position = {advertiser: n for n, advertiser in enumerate(own)}
        return np.concatenate([unit_vectors(()), *own.values()]), firsts, position

    def to_bytes(self) -> bytes:
        least, large = self.large_audiences
        tables = list(self.fences.values()), list(self.stores.values())
        return json.dumps([*tables, least, *sorted(large)]).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Geography":
        fences, stores, *counted = json.loads(data)  # an older build has no audiences or zones
        large = LargeAudiences(counted[0], frozenset(counted[1:])) if counted else LargeAudiences()
        return cls(
            map(Fence._make, fences),
            (StoreSite(*row)._replace(opening_hours=tuple(map(tuple, row[5]))) for row in stores),
        ).with_audiences(large)


def week_spans(windows: Iterable[Sequence[int]]) -> tuple[tuple[int, int], ...]:
    """Hours as a bid or a store states them (days, start, end), as minutes since Monday began."""
    spans = []
    for days, start, end in windows:
        for midnight in (day * DAY_MINUTES for day in range(7) if days >> day & 1):
            closes = midnight + end + (DAY_MINUTES if end <= start else 0)
            spans.append((midnight + start, min(closes, WEEK_MINUTES)))
            if closes > WEEK_MINUTES:  # Sunday night runs into Monday
                spans.append((0, closes - WEEK_MINUTES))
    return _shared(tuple(spans))


@lru_cache(maxsize=_CLOCKS_CACHED)
def _week_minute(unix_minute: float, timezone: str) -> int:
    """The minutes since Monday began, by the clock of that time zone."""
    local = datetime.fromtimestamp(unix_minute * 60, ZoneInfo(timezone))
    return local.weekday() * DAY_MINUTES + local.hour * 60 + local.minute


@lru_cache(maxsize=_HOURS_CACHED)
def _shared(spans: tuple[tuple[int, int], ...]) -> tuple[tuple[int, int], ...]:
    """One copy of these hours, for all of a chain's stores."""
    return spans


def unit_vectors(rows: Sequence[Fence] | Sequence[StoreSite]) -> NDArray[np.float64]:
    """Unit vectors from the Earth's centre, so that a distance needs no trigonometry per pair."""
    latitude = np.radians([row.latitude for row in rows])
    longitude = np.radians([row.longitude for row in rows])
    across = np.cos(latitude)
    return np.stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)], 1)


def _unit_vector(row: Fence | StoreSite) -> tuple[float, float, float]:
    latitude, longitude = radians(row.latitude), radians(row.longitude)
    return cos(latitude) * cos(longitude), cos(latitude) * sin(longitude), sin(latitude)


def _reach(fence: Fence) -> float:
    return cos(fence.radius_m / _EARTH_RADIUS_M)


def _metres_between(store: StoreSite, fence: Fence) -> float:
    """The metres from a fence's middle to one store, in a tenth of NumPy's time."""
    return round(
        2 * _EARTH_RADIUS_M * asin(min(dist(_unit_vector(store), _unit_vector(fence)) / 2, 1)), 6
    )


def _metres_from_fence(points: NDArray[np.float64], fence: Fence) -> NDArray[np.float64]:
    """The distance on the ground from the middle of the fence to each point."""
    return _along_the_ground(_squared_gaps(points, fence))


def _squared_gaps(points: NDArray[np.float64], fence: Fence) -> NDArray[np.float64]:
    """The squared straight-line distance from the fence's middle to each unit vector."""
    gaps = points - _unit_vector(fence)
    return np.einsum("ij,ij->i", gaps, gaps)


def _along_the_ground(squared_gaps: NDArray[np.float64]) -> NDArray[np.float64]:
    """Convert squared chords to metres on the great circle, rounded so that 0 is exact."""
    return (2 * _EARTH_RADIUS_M * np.arcsin(np.minimum(np.sqrt(squared_gaps) / 2, 1))).round(6)
