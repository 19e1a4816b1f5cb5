"""From a customer's recent coarse sightings to whether they are keeping still, and where.

A trail is the footprints of those sightings, in order of time, and `places.trail_filter` weighs
it. Times are Unix seconds, and nothing here knows a place.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from places.footprints import Floats

# One sighting's footprint. `share` is 0 for a position, whose error is new each time. `mast`
# tells only whether two footprints are of the same mast.
FOOTPRINT = np.dtype(
    [*((name, "<f4") for name in ("latitude", "longitude", "spread_m", "share")), ("mast", "<i4")]
)
# A trail is stored as these, end to end.
STEP = np.dtype([("time", "<f8"), *FOOTPRINT.descr])
Steps = NDArray[Any]


class Estimates(NamedTuple):
    """For each trail, what is believed at its latest step."""

    still_seconds: Floats  # how long they have surely kept still; NaN if they may be moving
    latitude: Floats
    longitude: Floats
    spread_m: Floats  # the standard deviation, east-west and north-south alike


def extend(
    trails: Sequence[bytes], steps: Steps, *, confidence: float, longest_silence: float
) -> tuple[list[bytes], Estimates]:
    """Add one step to each trail, and return the new trails with what each now says.

    A late or repeated step can correct a trail, but its `still_seconds` is NaN.
    """
    from places.trail_filter import extend_all  # numba is slow to import

    lengths = np.fromiter(map(len, trails), np.int64, len(trails)) // STEP.itemsize
    stored = np.frombuffer(b"".join(trails), STEP)
    new, estimates = np.empty(len(stored) + len(steps), STEP), np.empty((4, len(trails)))
    extend_all(stored, lengths, steps, float(confidence), float(longest_silence), new, estimates)
    packed, ends = new.tobytes(), (lengths.cumsum() * STEP.itemsize).tolist()
    return [packed[start:end] for start, end in pairwise([0, *ends])], Estimates(*estimates)


def steps_of(trail: bytes) -> Steps:
    """A stored trail, as an array of `STEP`."""
    return np.frombuffer(trail, STEP)


def after(trail: bytes, time: float) -> bytes:
    """The part of a stored trail that is later than `time`."""
    steps = steps_of(trail)
    return steps[steps["time"] > time].tobytes()
