"""Where the phones that a cell serves probably are, worked out from the table's geometry alone.

A cell serves a spot in proportion to its share of all the signal there. docs/cells.md has the
equations. Arrays in, arrays out.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from places.distances import METRES_PER_DEGREE, on_the_globe

Floats = NDArray[np.float64]
Positions = NDArray[np.intp]

USUAL_BEAM_WIDTH = 65.0
RIVAL_MASTS = 18  # two rings of neighbours
# A missing range is this many times the mean distance to the nearest masts, within these bounds.
_RANGE_IN_SPACINGS, _SPACING_MASTS = 2.0, 6
_LEAST_RANGE_M, _LONE_RANGE_M, _MOST_RANGE_M = 500.0, 3_000.0, 15_000.0
# Walls and reflections put a phone about this far from where open ground would have it.
_CLUTTER_M = 60.0


class CellPlan(NamedTuple):
    """A table of cells, as columns. What it leaves blank is NaN."""

    latitude: Floats
    longitude: Floats
    azimuth: Floats
    beam_width: Floats
    range_m: Floats


class Footprints(NamedTuple):
    """For each cell, the ground that it serves, as a round bell curve."""

    latitude: Floats
    longitude: Floats
    spread_m: Floats  # the standard deviation, east-west and north-south alike
    share: Floats  # about how often a phone at the middle is served by this cell
    reach_m: Floats  # the table's range, or the one worked out from the neighbours


def footprints(plan: CellPlan, only: Positions | None = None) -> Footprints:
    """The footprint of each cell of the plan, or of those at the positions in `only`."""
    from places.radio import served_ground  # numba is slow to import

    wanted = np.arange(len(plan.latitude)) if only is None else only
    if not len(wanted):
        return Footprints(*np.zeros((5, 0)))
    masts = _Masts(plan)
    reach = np.where(np.isnan(plan.range_m), masts.usual_range_m[masts.of_cell], plan.range_m)
    all_round = np.isnan(plan.azimuth) | (plan.beam_width >= 360)
    azimuth = np.radians(np.where(all_round, 0, plan.azimuth))
    half_beam = np.radians(np.nan_to_num(plan.beam_width, nan=USUAL_BEAM_WIDTH)) / 2
    focus = np.where(all_round, 0, math.log(2) / (1 - np.cos(half_beam)))
    antennas = np.column_stack([np.sin(azimuth), np.cos(azimuth), focus, reach])

    order = np.argsort(masts.of_cell, kind="stable")
    first_cell = np.searchsorted(masts.of_cell[order], np.arange(len(masts.positions) + 1))
    moments = np.zeros((len(order), 4))
    moments[order] = served_ground(
        np.unique(masts.of_cell[wanted]),
        masts.positions,
        masts.neighbours,
        masts.horizon_m,
        first_cell,
        antennas[order],
    )
    area, east, north, variance = moments[wanted].T
    variance += np.minimum(_CLUTTER_M, reach[wanted] / 4) ** 2
    latitude = plan.latitude[wanted]
    eastward = east / (METRES_PER_DEGREE * np.maximum(np.cos(np.radians(latitude)), 1e-6))
    return Footprints(
        np.clip(latitude + north / METRES_PER_DEGREE, -90, 90),
        (plan.longitude[wanted] + eastward + 180) % 360 - 180,
        np.sqrt(variance),
        np.clip(area / (2 * np.pi * variance), 0.01, 1),
        reach[wanted],
    )


def mast_numbers(latitudes: ArrayLike, longitudes: ArrayLike) -> NDArray[np.int32]:
    """A hash of each position, which tells the cells of one mast from those of its neighbours."""
    north, east = (np.array(each, np.float32).view(np.int32) for each in (latitudes, longitudes))
    return north * np.int32(1_000_003) ^ east


def neighbours_of(plan: CellPlan, spots: Sequence[tuple[float, float]]) -> Positions:
    """The cells whose footprints a mast at any of these latitudes and longitudes has a part in."""
    if not len(plan.latitude):
        return np.zeros(0, np.intp)
    masts = _Masts(plan)
    points = on_the_globe(*masts.positions.T)
    metres = np.min([np.linalg.norm(points - on_the_globe(*at), axis=1) for at in spots], axis=0)
    return np.flatnonzero((metres <= masts.horizon_m + 1)[masts.of_cell])


class _Masts:
    """The plan's different positions, each with its nearest neighbours."""

    def __init__(self, plan: CellPlan) -> None:
        from scipy.spatial import KDTree  # slow to import, and most processes never need it

        spots, self.of_cell = np.unique(plan.latitude + 1j * plan.longitude, return_inverse=True)
        self.positions = np.column_stack([spots.real, spots.imag])
        points = on_the_globe(spots.real, spots.imag)
        # Each mast is its own first neighbour. Past the last one, the distances are infinite.
        metres, self.neighbours = KDTree(points).query(points, RIVAL_MASTS + 1)
        self.horizon_m = metres[:, -1].copy()
        if len(spots) == 1:
            self.usual_range_m = np.array([_LONE_RANGE_M])
        else:
            spacing = metres[:, 1 : min(_SPACING_MASTS + 1, len(spots))].mean(axis=1)
            self.usual_range_m = np.clip(
                _RANGE_IN_SPACINGS * spacing, _LEAST_RANGE_M, _MOST_RANGE_M
            )
