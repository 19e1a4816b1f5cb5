"""How finely the live feed sees each spot, and which places are too small for it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from common.models import Carrier
from places import resolution
from places.cells import Network, current_network
from places.index import PlaceIndex, current_index
from places.lingering import FINE_ACCURACY_M
from reports.feed import totals

_JUDGED_BY = timedelta(days=1)


class Spot(NamedTuple):
    """How finely the feed sees one spot. Both figures are None where no cell serves."""

    usual_error_m: int | None
    least_radius_m: int | None  # below this, over a quarter of the stays there are missed

    def misses(self, radius_m: float) -> bool:
        return self.least_radius_m is None or round(radius_m) < self.least_radius_m


class MissedPlace(NamedTuple):
    """A place in which the feed misses many stays, or all."""

    place_id: int
    radius_m: float  # for a polygon, that of a circle with its area
    spot: Spot


@dataclass(frozen=True)
class Resolution:
    """That of a feed of cells, if `network` is given, or else of positions good to `error_m`."""

    network: Network | None
    error_m: float
    confidence: float
    weighed: bool  # whether events are weighed together, or each is judged alone

    def at(self, positions: Sequence[tuple[float, float]]) -> list[Spot]:
        """For each latitude and longitude."""
        if not positions:
            return []
        errors = np.full(len(positions), self.error_m, float)
        if self.network is not None:
            errors = resolution.usual_error_m(self.network, *np.array(positions, float).T)
        least = errors  # judged alone, no fix starts a stay in a place smaller than its error
        if self.weighed:
            least = resolution.least_radius_m(errors, confidence=self.confidence)
        return [
            Spot(None, None) if math.isnan(error) else Spot(_to_ten(error), math.ceil(radius))
            for error, radius in zip(errors.tolist(), least.tolist(), strict=True)
        ]


def current(carrier: Carrier, *, at: datetime) -> Resolution | None:
    """By what most of the last day's events gave. Before any come, by the table of cells.

    None if the feed names its places, or nothing is known of it: any size will then do.
    """
    recent, confidence = totals.since(at - _JUDGED_BY, at=at), carrier.stay_confidence_percent / 100
    by_name = recent.accepted - recent.by_cell - recent.by_position
    if recent.by_cell >= max(recent.by_position, by_name):
        network = current_network()
        return Resolution(network, 0, confidence, True) if len(network) else None
    if recent.by_position < by_name:
        return None
    error = _to_ten(recent.usual_error_m or 0)
    weighed = carrier.weigh_coarse_positions and error > FINE_ACCURACY_M
    return Resolution(None, error, confidence, weighed)


def missed_places(carrier: Carrier, *, at: datetime) -> list[MissedPlace]:
    """All the places and fences in use that the feed misses, the worst first."""
    feed = current(carrier, at=at)
    return _all_missed(feed, current_index()) if feed else []


@lru_cache(maxsize=1)  # each scrape of the metrics asks, and the answer seldom changes
def _all_missed(feed: Resolution, index: PlaceIndex) -> list[MissedPlace]:
    places = [place for place in index.places.values() if not place.sensitive]
    spots = feed.at([(place.latitude, place.longitude) for place in places])
    sizes = (math.sqrt(place.rule.area_m2 / math.pi) for place in places)
    missed = (
        MissedPlace(place.id, size, spot)
        for place, size, spot in zip(places, sizes, spots, strict=True)
        if spot.misses(size)
    )
    return sorted(missed, key=lambda each: each.radius_m / (each.spot.least_radius_m or math.inf))


def _to_ten(metres: float) -> int:
    return max(round(metres / 10), 1) * 10
