"""The city's places: offices and nightlife toward the centre, parks and shops further out."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from scenarios.scenario import PlaceRow

_BLOCK_M = 400
_METRES_PER_DEGREE = 111_195
_CHOICES = 4  # how many places of one category a person near them picks from

_STREETS = (
    *("Alder", "Beacon", "Birch", "Bridge", "Canal", "Castle", "Cedar", "Chapel", "Copper"),
    *("Crown", "Elm", "Ferry", "Foundry", "Garden", "Granite", "Harbour", "Hazel", "Highland"),
    *("Juniper", "Lantern", "Linden", "Maple", "Meadow", "Mill", "North", "Orchard", "Quarry"),
    *("River", "Rowan", "South", "Summit", "Tower", "Union", "Valley", "West", "Willow"),
)


class _Category(NamedTuple):
    noun: str
    share: float
    pull: float  # toward the centre, or if negative away from it


_CATEGORIES = {
    "office": _Category("Offices", 4, 3),
    "transit": _Category("Station", 2, 0),
    "food": _Category("Food Hall", 4, 1),
    "shops": _Category("Market", 4, -1),
    "mall": _Category("Mall", 1, 0),
    "park": _Category("Park", 2, -2),
    "gym": _Category("Sports Centre", 1, 0),
    "nightlife": _Category("Quarter", 1, 2),
    "campus": _Category("College", 0.5, 0),
}


class Site(NamedTuple):
    """Where on Earth the city's centre is."""

    zone: ZoneInfo
    latitude: float
    longitude: float


@dataclass(frozen=True)
class Streets:
    site: Site
    position: NDArray[np.float64]  # metres east and north of the centre
    category: NDArray[np.str_]

    @classmethod
    def lay_out(cls, count: int, site: Site, rng: np.random.Generator) -> "Streets":
        """One place to a block, so that none overlap, and at least one of each category."""
        side = np.arange(-math.isqrt(count), math.isqrt(count) + 1)
        blocks = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
        remoteness = np.hypot(*blocks.T) * rng.uniform(1, 1.6, len(blocks))
        blocks = blocks[np.argsort(remoteness)[:count]]
        position = (blocks + rng.uniform(-0.12, 0.12, blocks.shape)) * _BLOCK_M

        names = np.array(list(_CATEGORIES))
        _, share, pull = (np.array(column) for column in zip(*_CATEGORIES.values(), strict=True))
        centrality = np.linspace(0.5, -0.5, count)[:, None]
        liking = np.log(share) + centrality * pull + rng.gumbel(size=(count, len(names)))
        category = names[liking.argmax(axis=1)]
        category[rng.choice(count, len(names), replace=False)] = names
        return cls(site, position, category)

    def of_category(self, category: str) -> NDArray[np.int64]:
        return np.flatnonzero(self.category == category)

    def nearest_to(self, place: int, count: int) -> NDArray[np.int64]:
        return np.argsort(np.hypot(*(self.position - self.position[place]).T))[:count]

    @cached_property
    def choices(self) -> dict[str, NDArray[np.int64]]:
        """For each category and place, the few places of that category that are nearest."""
        choices = {}
        for category in _CATEGORIES:
            members = self.of_category(category)
            metres = np.linalg.norm(self.position[:, None] - self.position[members], axis=2)
            choices[category] = members[np.argsort(metres, axis=1)[:, :_CHOICES]]
        return choices

    def degrees(self, place: int) -> tuple[float, float]:
        """A place's latitude and longitude."""
        return self.degrees_at(self.position[place])

    def degrees_at(self, metres: NDArray[np.float64]) -> tuple[float, float]:
        """The latitude and longitude of a spot that is given east and north of the centre."""
        east, north = metres / _METRES_PER_DEGREE
        east /= math.cos(math.radians(self.site.latitude))
        latitude, longitude = self.site.latitude + north, self.site.longitude + east
        return round(float(latitude), 6), round(float(longitude), 6)

    def rows(self) -> list[PlaceRow]:
        rows = {}
        for category, (noun, _, _) in _CATEGORIES.items():
            for rank, place in enumerate(self.of_category(category).tolist()):
                name = street_name(noun, rank)
                rows[place] = PlaceRow(place_id(place), name, category, *self.degrees(place), 140)
        return [rows[place] for place in sorted(rows)]


def place_id(place: int) -> str:
    return f"p{place + 1}"


def street_name(noun: str, rank: int) -> str:
    """A different name for each rank."""
    lap, street = divmod(rank, len(_STREETS))
    # Each noun starts at its own street, and strides through them all.
    name = f"{_STREETS[(street * 7 + sum(noun.encode())) % len(_STREETS)]} {noun}"
    return f"{name} {lap + 1}" if lap else name
