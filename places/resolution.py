"""How finely the network sees a spot, and so how small a place can be there."""

import numpy as np
from numpy.typing import ArrayLike

from places.cells import Network
from places.distances import on_the_globe
from places.footprints import Floats
from places.lingering import SHORT_WALK_M

_CELLS_ASKED = 3
_COVERED_SPREADS = 4  # a spot this far from every footprint is outside the network
MEDIAN_IN_SPREADS = 1.1774  # of the distance from the middle of a round bell curve
_STAY_ERROR = 0.75  # of one sighting's error is left when a stay's are weighed together
_RADIUS_STEP_M = 10


def usual_error_m(network: Network, latitudes: ArrayLike, longitudes: ArrayLike) -> Floats:
    """For each spot, about how far off one sighting by cell is there, half of the time.

    It is NaN where no cell of the table serves, and so everywhere if the table is empty.
    """
    spots = on_the_globe(np.atleast_1d(latitudes), np.atleast_1d(longitudes))
    if not len(network):
        return np.full(len(spots), np.nan)
    metres, rows = network.tree.query(spots, list(range(1, min(_CELLS_ASKED, len(network)) + 1)))
    spreads = network.footprints["spread_m"][rows].astype(float)
    covered = (metres <= _COVERED_SPREADS * spreads).any(axis=1)
    return np.where(covered, usual_errors_of(network, rows).mean(axis=1), np.nan)


def usual_errors_of(network: Network, rows: ArrayLike) -> Floats:
    """For each of these cells, about how far its phones are from its footprint's middle."""
    return MEDIAN_IN_SPREADS * network.footprints["spread_m"][np.asarray(rows, np.intp)].astype(
        float
    )


def least_radius_m(errors_m: ArrayLike, *, confidence: float) -> Floats:
    """For each usual error, the radius that holds about three in four stays at a place's middle.

    It is rounded up to a figure that can be suggested. `confidence` is the carrier's, from 0 to 1.
    """
    errors = np.asarray(errors_m, float)
    # A stay's estimate must fall in the place, and be sure enough of being within a walk of it.
    sure_of_a_walk = errors * np.sqrt(-2 * np.log1p(-confidence)) - SHORT_WALK_M
    least = np.maximum(_STAY_ERROR * errors, sure_of_a_walk)
    return np.ceil(least / _RADIUS_STEP_M) * _RADIUS_STEP_M
