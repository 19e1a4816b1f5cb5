"""A country's masts, densest in the city, and what they see of phones. Set Django up first."""

import math
import random
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np

from benchmarks.harness import say
from benchmarks.live_home import Visit, imsi, tidy
from places import cells
from places.cells import CellRow
from places.distances import METRES_PER_DEGREE, on_the_globe
from scenarios.scenario import Scenario

EVENTS_IN_A_STAY = 10  # one a minute
_CITY_SPACING_M, _COUNTRY_SPACING_M = 350, 2_000
_CITY_RADIUS_M = 13_000
_SECTORS = 3
_SHARES_OF_NEAREST_CELLS = (0.6, 0.25, 0.15)

Event = dict[str, object]  # a sighting's JSON


class Phones:
    """Stores a table of cells. A phone at a place then flips among the three nearest to it."""

    def __init__(self, scenario: Scenario, count: int) -> None:
        say(f"Adding {count:,} cells")
        self.scenario, self._random = scenario, random.Random(0)
        spots = np.array([(place.latitude, place.longitude) for place in scenario.places])
        rows = _cells_around(*spots.mean(axis=0), count)
        cells.replace_all(rows)
        tidy()
        network = cells.current_network()
        self.cell_ids = list(network.rows)
        _, nearest = network.tree.query(on_the_globe(*spots.T), len(_SHARES_OF_NEAREST_CELLS))
        self._serving = [[self.cell_ids[row] for row in near] for near in nearest.tolist()]

    def event(self, visit: Visit, at: datetime | None) -> Event:
        customer, place = visit
        [cell_id] = self._random.choices(self._serving[place], _SHARES_OF_NEAREST_CELLS)
        return {"imsi": imsi(customer), "cell_id": cell_id, "time": at}

    def minutes_of_a_stay(self) -> Iterator[datetime]:
        """Ending about now, but within one slot: in a new one, a stay makes a second query."""
        now = datetime.now(UTC).replace(microsecond=0)
        if (into_slot := now.minute % self.scenario.slot_minutes) < EVENTS_IN_A_STAY // 2:
            now -= timedelta(minutes=into_slot + 1)
        return (now - timedelta(minutes=ago) for ago in reversed(range(EVENTS_IN_A_STAY)))


def _cells_around(latitude: float, longitude: float, count: int) -> list[CellRow]:
    """Masts on a sunflower's spiral, which spaces them evenly. The table gives no ranges."""
    rng, masts = np.random.default_rng(0), np.arange(-(-count // _SECTORS))
    in_city = np.minimum(masts, math.pi * (_CITY_RADIUS_M / _CITY_SPACING_M) ** 2)
    area = in_city * _CITY_SPACING_M**2 + (masts - in_city) * _COUNTRY_SPACING_M**2
    metres, angle = np.sqrt(area / math.pi), masts * math.pi * (3 - math.sqrt(5))
    north, east = metres * [np.cos(angle), np.sin(angle)] + rng.normal(0, 40, (2, len(masts)))
    latitudes = latitude + north / METRES_PER_DEGREE
    longitudes = longitude + east / (METRES_PER_DEGREE * np.cos(np.radians(latitudes)))
    turns = rng.uniform(0, 360 / _SECTORS, len(masts))
    return [
        CellRow(f"1-1-{mast // 500}-{256 * mast + sector}", *at, turn + 360 / _SECTORS * sector)
        for mast, (*at, turn) in enumerate(np.column_stack([latitudes, longitudes, turns]).tolist())
        for sector in range(_SECTORS)
    ][:count]
