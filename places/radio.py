"""The compiled radio model behind `places.footprints`: the ground that each cell serves."""

import math

import numpy as np
from numpy.typing import NDArray

from places.compiling import compiled
from places.distances import METRES_PER_DEGREE

Floats = NDArray[np.float64]
Positions = NDArray[np.intp]

_MAST_HEIGHT_M = 30.0
_BEHIND = 0.002  # a sector's signal behind it, as a share of that ahead
_RINGS, _SPOKES = 8, 18  # of the spots at which the shares are worked out
_LEAST_HORIZON_M = 500.0


@compiled
def served_ground(
    wanted: Positions,
    masts: Floats,
    neighbours: Positions,
    horizon_m: Floats,
    first_cell: Positions,
    antennas: Floats,
) -> Floats:
    """For the cells of the wanted masts: the area served, its middle east and north of the mast,
    and its variance. `antennas` is in order of mast, and `first_cell` says where each mast's start.
    """
    moments = np.zeros((len(antennas), 4))
    east, north, patch = np.empty((3, _RINGS * _SPOKES))
    signal, total = np.empty((2, _RINGS * _SPOKES))
    for mast in wanted:
        own = range(first_cell[mast], first_cell[mast + 1])
        # Beyond the rivals that we know of, others would be serving.
        reach = antennas[own.start : own.stop, 3].max()
        _lay_spots(min(reach, max(0.65 * horizon_m[mast], _LEAST_HORIZON_M)), east, north, patch)
        total[:] = 0
        for rival in neighbours[mast][neighbours[mast] < len(masts)]:
            turn = (masts[rival, 1] - masts[mast, 1] + 180) % 360 - 180
            x = turn * METRES_PER_DEGREE * math.cos(math.radians(masts[mast, 0]))
            y = (masts[rival, 0] - masts[mast, 0]) * METRES_PER_DEGREE
            for cell in range(first_cell[rival], first_cell[rival + 1]):
                _add_signal(antennas[cell], x, y, east, north, total)
        for cell in own:
            signal[:] = 0
            _add_signal(antennas[cell], 0.0, 0.0, east, north, signal)
            served = patch * signal / total
            area = served.sum()
            x, y = (served * east).sum() / area, (served * north).sum() / area
            variance = (served * ((east - x) ** 2 + (north - y) ** 2)).sum() / area / 2
            moments[cell] = area, x, y, variance
    return moments


@compiled
def _lay_spots(radius_m: float, east: Floats, north: Floats, patch: Floats) -> None:
    """Fill the arrays with spots over a disc, closer near its middle, and each one's area."""
    for ring in range(_RINGS):
        inner, outer = radius_m * (ring / _RINGS) ** 1.5, radius_m * ((ring + 1) / _RINGS) ** 1.5
        for spoke in range(_SPOKES):
            angle, spot = 2 * math.pi * (spoke + ring % 2 / 2) / _SPOKES, ring * _SPOKES + spoke
            east[spot] = (inner + outer) / 2 * math.sin(angle)
            north[spot] = (inner + outer) / 2 * math.cos(angle)
            patch[spot] = math.pi * (outer**2 - inner**2) / _SPOKES


@compiled
def _add_signal(
    antenna: Floats, x: float, y: float, east: Floats, north: Floats, signal: Floats
) -> None:
    """Add, at each spot, the signal of an antenna that stands `x` metres east and `y` north."""
    ahead_east, ahead_north, focus, reach = antenna[0], antenna[1], antenna[2], antenna[3]
    for spot in range(len(east)):
        dx, dy = east[spot] - x, north[spot] - y
        squared = dx * dx + dy * dy + 1
        off_beam = 1 - (dx * ahead_east + dy * ahead_north) / math.sqrt(squared)
        gain = _BEHIND + 1 / (1 + focus * off_beam / 4) ** 4
        fading = 1 + (squared / reach**2) ** 4
        signal[spot] += gain / (fading * (squared + _MAST_HEIGHT_M**2) ** 2)
