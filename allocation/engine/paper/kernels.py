"""(EXP_k) for a whole shard of customers, compiled. `knapsack.py` is the plain version."""

from math import ceil, sqrt

import numpy as np

from allocation.engine.lp.kernels import compiled
from allocation.engine.lp.problem import Positions
from allocation.engine.planning import Floats, Ints

BINS = 32
MOST_IN_A_STEP = 0.25  # the chance that a customer is picked for an ad in one step of the DP


@compiled
def bin_items(
    start: int,
    stop: int,
    first_query: Ints,
    taken: Floats,
    kinds: Positions,
    first: Ints,
    bid: Floats,
    picked: Floats,
    highest: Floats,
    mass: Floats,
    worth: Floats,
) -> None:
    """Sum x*_ij into `mass` and x*_ij u_ij into `worth`, by customer and by the size of u_ij.

    x*_ij is `taken[j]` times `picked[entry]`. Bins divide the range up to `highest[k]` equally.
    """
    for k in range(start, stop):
        for j in range(first_query[k], first_query[k + 1]):
            if taken[j] > 0:
                for n in range(first[kinds[j]], first[kinds[j] + 1]):
                    if picked[n] > 0:
                        highest[k] = max(highest[k], bid[n])
        for j in range(first_query[k], first_query[k + 1]):
            if taken[j] > 0:
                for n in range(first[kinds[j]], first[kinds[j] + 1]):
                    if picked[n] > 0:
                        slot = min(int(bid[n] / highest[k] * BINS), BINS - 1)
                        mass[k, slot] += taken[j] * picked[n]
                        worth[k, slot] += taken[j] * picked[n] * bid[n]


@compiled
def fill_thresholds(
    start: int,
    stop: int,
    highest: Floats,
    mass: Floats,
    worth: Floats,
    capacity: Ints,
    periods: Floats,
    thresholds: Floats,
) -> None:
    """thresholds[k, n, used] = E[r] - E[r - 1] as period n begins, where r = capacity[k] - used.

    `periods` are the shares of the customer's items that arrive in each, to the month's end.
    """
    mass_above, worth_above = np.zeros(BINS), np.zeros(BINS)
    depth = thresholds.shape[2]
    for k in range(start, stop):
        total = mass[k].sum()
        room = capacity[k]
        if total <= 0 or total + 6 * sqrt(total) + 6 < room - depth:
            continue  # capacity will not run out, so keeping it is worth nothing
        for slot in range(BINS - 2, -1, -1):
            mass_above[slot] = mass_above[slot + 1] + mass[k, slot + 1]
            worth_above[slot] = worth_above[slot + 1] + worth[k, slot + 1]
        per_bin, E = BINS / highest[k], np.zeros(room + 1)
        for period in range(len(periods) - 1, -1, -1):
            steps = ceil(total * periods[period] / MOST_IN_A_STEP)
            part = periods[period] / max(steps, 1)
            for _ in range(steps):
                for r in range(room, 0, -1):
                    keep = E[r] - E[r - 1]
                    slot = min(max(int(keep * per_bin), 0), BINS - 1)
                    gain = max(worth[k, slot] - mass[k, slot] * keep, 0.0)
                    E[r] += part * (gain + worth_above[slot] - mass_above[slot] * keep)
            for used in range(min(depth, room)):
                thresholds[k, period, used] = E[room - used] - E[room - used - 1]
