"""The compiled filter behind `places.trails`: rival explanations of a trail, step by step.

Each sighting is weighed under walking, riding, and keeping still since each earlier sighting.
docs/cells.md has the equations.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from places.compiling import compiled
from places.distances import METRES_PER_DEGREE

Floats = NDArray[np.float64]
Steps = NDArray[Any]  # of `places.trails.STEP`

MOST_STEPS = 16
_SPEEDS = (1.3, 7.0)  # of walking and riding, in metres a second
_FASTEST = 55.0  # a jump that needs more than this shows a mast that is listed in the wrong place
_STRAIGHT_SECONDS = 120.0  # for how long a mover keeps their heading
_STILL_SECONDS, _MOVING_SECONDS = 900.0, 480.0  # the mean lengths of a stop and of a trip
_STICKY_SECONDS = 30.0  # for how long a phone keeps to its cell from habit alone
_NEW_CELLS = 0.5  # how readily a still phone takes a cell that it has not used, against 1 repeat
_REPEAT_WEIGHT = 0.3  # what a cell's first repeat says of the position, against its first sighting
_TAILS = 6.0  # the degrees of freedom of a footprint, as Student's t
_STRAY_PER_M2 = 2e-9  # the density of a sighting that has nothing to do with the position
_LASTING_ERROR = 0.1  # the share of a footprint's variance that no number of sightings removes
_IMPLAUSIBLE = 0.002  # steps before the earliest start that is this likely are forgotten
_APPROACH_STEPS, _APPROACH_SECONDS = 3, 900.0  # but for so many, while they are this recent
_LONGEST_ARRIVAL_GAP = 240.0

# The columns of an explanation: its chance, and its belief about the position.
_CHANCE, _EAST, _NORTH, _VARIANCE, _DRAWS = range(5)


@compiled
def extend_all(
    stored: Steps,
    lengths: NDArray[np.int64],
    steps: Steps,
    confidence: float,
    longest_silence: float,
    new: Steps,
    estimates: Floats,
) -> None:
    """Add one of `steps` to each trail. `stored` holds the trails end to end, by `lengths`.

    The extended trails go end to end in `new`, and their lengths in `lengths`. Each has a column of
    `estimates` for the fields of `places.trails.Estimates`.
    """
    metres, draws = np.empty((MOST_STEPS, 2)), np.empty(MOST_STEPS)
    still, moving = np.empty((MOST_STEPS, 5)), np.empty((len(_SPEEDS), 4))
    start = end = 0
    for row in range(len(steps)):
        step, count = steps[row], lengths[row]
        trail = new[end : end + count + 1]
        for i in range(count):
            trail[i] = stored[start + i]
        start += count
        if count and step.time - trail[count - 1].time > longest_silence:
            count = 0
        count, is_latest = _insert(trail, count, step)
        trail = trail[:count]

        last = trail[-1]
        metres_east = METRES_PER_DEGREE * max(math.cos(math.radians(last.latitude)), 1e-6)
        for i in range(count):
            turn = (np.float64(trail[i].longitude) - last.longitude + 180) % 360 - 180
            metres[i, 0] = turn * metres_east
            metres[i, 1] = (np.float64(trail[i].latitude) - last.latitude) * METRES_PER_DEGREE
        _weigh(trail, metres, still, moving, draws)
        seconds, east, north, variance = _summarize(trail, still, confidence)
        jump = _impossible_jump(trail, metres)

        estimates[0, row] = seconds if is_latest and not jump else np.nan
        estimates[1, row] = last.latitude + north / METRES_PER_DEGREE
        estimates[2, row] = (last.longitude + east / metres_east + 180) % 360 - 180
        estimates[3, row] = math.sqrt(variance)
        first = _first_needed(trail, still)
        first = min(first, jump - 1) if jump else first
        for i in range(first, count):
            trail[i - first] = trail[i]
        lengths[row] = count - first
        end += count - first


@compiled
def _same_footprint(one: Any, other: Any) -> bool:
    return bool(
        one.latitude == other.latitude
        and one.longitude == other.longitude
        and one.spread_m == other.spread_m
    )


@compiled
def _insert(trail: Steps, count: int, step: Any) -> tuple[int, bool]:
    """Put the step in its place by time. Returns the new length, and whether it is the latest.

    One that is there already, or is from before the trail began, is left out.
    """
    if count and step.time < trail[0].time:
        return count, False
    position = 0
    for i in range(count):
        if trail[i].time == step.time and _same_footprint(trail[i], step):
            return count, False
        position += trail[i].time <= step.time
    for i in range(count, position, -1):
        trail[i] = trail[i - 1]
    trail[position] = step
    if count < MOST_STEPS:
        return count + 1, position == count
    for i in range(_least_needed(trail), count):
        trail[i] = trail[i + 1]
    return count, position == count


@compiled
def _least_needed(trail: Steps) -> int:
    """The step to drop from a full trail: the repeat that leaves the shortest gap between two
    sightings of its cell, or else the oldest. So a chatty feed says no more than a quiet one.
    """
    least, shortest = 0, np.inf
    for i in range(1, len(trail) - 1):
        before, after = i - 1, i + 1
        while before >= 0 and not _same_footprint(trail[before], trail[i]):
            before -= 1
        while after < len(trail) and not _same_footprint(trail[after], trail[i]):
            after += 1
        if before >= 0 and after < len(trail) and trail[after].time - trail[before].time < shortest:
            least, shortest = i, trail[after].time - trail[before].time
    return least


@compiled
def _weigh(trail: Steps, metres: Floats, still: Floats, moving: Floats, draws: Floats) -> None:
    """Run through the trail, leaving each explanation's chance and belief as of the last step.

    Row j of `still` is keeping still since step j, and `moving` has a row for each speed.
    """
    chance = 1 / (1 + len(_SPEEDS))
    _begin(still[0], chance, metres[0], trail[0].spread_m)
    for mode in range(len(_SPEEDS)):
        _begin(moving[mode], chance, metres[0], trail[0].spread_m)
    still[0, _DRAWS] = draws[0] = 1

    for i in range(1, len(trail)):
        gap = max(trail[i].time - trail[i - 1].time, 1.0)
        sticky = math.exp(-gap / _STICKY_SECONDS) if trail[i].share else 0.0
        draws[i] = 1 - sticky if _same_footprint(trail[i], trail[i - 1]) else 1.0
        left = _weigh_still(trail, i, metres[i], gap, sticky, still, draws)
        stopped = _weigh_moving(trail, i, metres[i], gap, sticky, moving, left)
        _begin(still[i], stopped, metres[i], trail[i].spread_m)
        still[i, _DRAWS] = 1

        total = still[: i + 1, _CHANCE].sum() + moving[:, _CHANCE].sum()
        for j in range(i + 1):
            still[j, _CHANCE] /= total
        for mode in range(len(_SPEEDS)):
            moving[mode, _CHANCE] /= total


@compiled
def _begin(explanation: Floats, chance: float, spot: Floats, spread_m: float) -> None:
    """Start an explanation that believes only the footprint at this spot."""
    explanation[_CHANCE], explanation[_VARIANCE] = chance, spread_m**2
    explanation[_EAST], explanation[_NORTH] = spot[0], spot[1]


@compiled
def _weigh_still(
    trail: Steps, i: int, spot: Floats, gap: float, sticky: float, still: Floats, draws: Floats
) -> float:
    """Update each way of keeping still with step i. Returns the chance that they moved off first.

    A still phone keeps going back to the same few cells, so a repeat is likely. For the same
    reason it says little more of where the phone is.
    """
    step, leaving = trail[i], 1 - math.exp(-gap / _STILL_SECONDS)
    kept_cell = sticky * _same_footprint(step, trail[i - 1])
    left = repeats = 0.0
    for j in range(i - 1, -1, -1):
        belief = still[j]
        repeats += draws[j] * _same_footprint(trail[j], step)
        likelihood, trust = _likelihood(belief, spot, step)
        if step.share:
            drawn = (repeats + _NEW_CELLS * likelihood) / (belief[_DRAWS] + _NEW_CELLS)
            likelihood = kept_cell + (1 - sticky) * drawn
        left += belief[_CHANCE] * leaving
        belief[_CHANCE] *= (1 - leaving) * likelihood
        belief[_DRAWS] += draws[i]
        news = _REPEAT_WEIGHT * draws[i] / max(repeats, _REPEAT_WEIGHT) if repeats else 1.0
        _pull(belief, spot, step.spread_m, trust * news)
    return left


@compiled
def _weigh_moving(
    trail: Steps, i: int, spot: Floats, gap: float, sticky: float, moving: Floats, left: float
) -> float:
    """Update walking and riding with step i. Returns the chance that they stopped just before it.

    `left` is the chance that they were still at the last step, and have moved off since.
    """
    step, stopping = trail[i], 1 - math.exp(-gap / _MOVING_SECONDS)
    same_cell = _same_footprint(step, trail[i - 1])
    mean_chance, stopped = moving[:, _CHANCE].mean(), 0.0
    for mode, speed in enumerate(_SPEEDS):
        belief = moving[mode]
        chance = belief[_CHANCE] + stopping * (mean_chance - belief[_CHANCE]) + left / len(_SPEEDS)
        belief[_VARIANCE] += speed**2 * gap * (gap + _STRAIGHT_SECONDS) / 2
        kept = sticky * math.exp(-speed * gap / step.spread_m)
        chance *= kept * same_cell + (1 - kept) * _likelihood(belief, spot, step)[0]
        stopped += chance * stopping
        belief[_CHANCE] = chance * (1 - stopping)
        _pull(belief, spot, step.spread_m, 1 - kept * same_cell)
    return stopped


@compiled
def _likelihood(belief: Floats, spot: Floats, step: Any) -> tuple[float, float]:
    """The chance of this sighting for a phone where `belief` has it, and how far to trust it.

    The trust is about 1 for a sighting that fits, and falls to 0 for a stray one.
    """
    own = np.float64(step.spread_m) ** 2
    variance = belief[_VARIANCE] + own
    squared = (spot[0] - belief[_EAST]) ** 2 + (spot[1] - belief[_NORTH]) ** 2
    fit = 1 / (1 + squared / (variance * _TAILS))
    density = fit ** int(_TAILS / 2 + 1) / variance
    trust = fit * (1 + 2 / _TAILS) * density / (density + _STRAY_PER_M2)
    return (step.share or 1.0) * own * (density + _STRAY_PER_M2), trust


@compiled
def _pull(belief: Floats, spot: Floats, spread_m: float, weight: float) -> None:
    """Move a belief toward a footprint, as a Kalman filter does, counting it `weight` times."""
    gain = belief[_VARIANCE] * weight / (belief[_VARIANCE] * weight + spread_m**2)
    belief[_EAST] += gain * (spot[0] - belief[_EAST])
    belief[_NORTH] += gain * (spot[1] - belief[_NORTH])
    belief[_VARIANCE] *= 1 - gain


@compiled
def _summarize(trail: Steps, still: Floats, confidence: float) -> tuple[float, float, float, float]:
    """How long they have kept still with this confidence, or NaN, and the position's mean east,
    mean north and variance. With NaN, the position is where they are if they have stopped at all.
    """
    seconds = np.nan
    chance = east = north = squares = 0.0
    for j in range(len(trail)):
        weight, x, y = still[j, _CHANCE], still[j, _EAST], still[j, _NORTH]
        chance, east, north = chance + weight, east + weight * x, north + weight * y
        squares += weight * (still[j, _VARIANCE] + (x * x + y * y) / 2)
        if chance >= confidence:
            # They arrived at some time in the gap before step j.
            gap = min(trail[j].time - trail[max(j - 1, 0)].time, _LONGEST_ARRIVAL_GAP)
            seconds = trail[-1].time - trail[j].time + (1 - confidence) * gap
            break
    east, north = east / chance, north / chance
    variance = max(squares / chance - (east * east + north * north) / 2, 0)
    return seconds, east, north, variance + _LASTING_ERROR * np.float64(trail[-1].spread_m) ** 2


@compiled
def _impossible_jump(trail: Steps, metres: Floats) -> int:
    """If the trail ends on one mast that nobody could have reached in time, the first of those
    steps, and otherwise 0. Until a second mast agrees, the table is more likely to be wrong.
    """
    first = len(trail) - 1
    while first and trail[first - 1].mast == trail[-1].mast:
        first -= 1
    if not first:
        return 0
    before, after = trail[first - 1], trail[first]
    east, north = metres[first, 0] - metres[first - 1, 0], metres[first, 1] - metres[first - 1, 1]
    beyond_error = math.hypot(east, north) - 4 * (before.spread_m + after.spread_m)
    return first if beyond_error > _FASTEST * (after.time - before.time) else 0


@compiled
def _first_needed(trail: Steps, still: Floats) -> int:
    """The first step that may belong to the stay in progress, or to the last of the way there."""
    first, chance = 0, still[0, _CHANCE]
    while first < len(trail) - 1 and chance < _IMPLAUSIBLE:
        first += 1
        chance += still[first, _CHANCE]
    for _ in range(min(first, _APPROACH_STEPS)):
        first -= trail[-1].time - trail[first - 1].time <= _APPROACH_SECONDS
    return first
