"""The passes of a sweep, compiled. `sweep.py` says what they compute.

Each works on a range and releases the GIL, so plain threads run them side by side. That compiles
far sooner than numba's own parallel loops, and is safe in a forked worker.
"""

from collections.abc import Callable
from math import exp, inf, log
from typing import Any

import numpy as np
from numba import njit

from allocation.engine.lp.problem import Positions
from allocation.engine.planning import Floats, Ints

BEST, SOFT, WIDTH = range(3)  # a kind's `values`, side by side since they are read at random
TAKEN, MARGINAL = range(2)  # a kind's `demand`
_NEGLIGIBLE = -25.0  # the exponent below which a share counts as 0
_FAINT = 1e-4  # a share too small to matter between two advertisers' curvature


def compiled(function: Callable[..., Any]) -> Any:
    """Decorator: compile a function with numba, without the GIL, and cache the code on disk.

    The cache is filed by the function's name and line, and cannot be read once a class that it
    names is gone. So after renaming an argument's class, make sure that the line has changed too.
    """
    try:
        return njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:
        # Neither the package nor the user's cache folder can be written: each process compiles.
        return njit(nogil=True, error_model="numpy")(function)


@compiled
def value_kinds(
    start: int,
    stop: int,
    first: Ints,
    bidder: Positions,
    bid: Floats,
    prices: Floats,
    softness: float,
    values: Floats,
    share: Floats,
) -> None:
    """What each kind of query is worth at these prices, and how its bidders share it."""
    for kind in range(start, stop):
        best, highest = -inf, 0.0
        for n in range(first[kind], first[kind + 1]):
            best = max(best, (1 - prices[bidder[n]]) * bid[n])
            highest = max(highest, bid[n])
        if highest == 0:
            values[kind, BEST], values[kind, SOFT], values[kind, WIDTH] = -1.0, -1.0, 1.0
            continue
        width, total = softness * highest, 0.0
        sharpness = 1 / width
        for n in range(first[kind], first[kind + 1]):
            exponent = ((1 - prices[bidder[n]]) * bid[n] - best) * sharpness
            share[n] = exp(exponent) if exponent > _NEGLIGIBLE else 0.0
            total += share[n]
        if total > 1:
            for n in range(first[kind], first[kind + 1]):
                share[n] /= total
        values[kind, BEST] = best
        values[kind, SOFT] = best + width * log(total)
        values[kind, WIDTH] = width


@compiled
def _slot_price(
    count: int, mass: Floats, soft: Floats, slope: Floats, capacity: float, price: float
) -> float:
    """The least price at which a customer's queries fit their capacity, starting from a guess."""
    low, high = -1.0, inf
    for attempt in range(200):
        excess, falls = -capacity, 0.0
        for n in range(count):  # without branches, which the processor could not predict
            taken = 0.5 + (soft[n] - price) * slope[n]
            excess += mass[n] * min(max(taken, 0.0), 1.0)
            falls += mass[n] * slope[n] * ((taken > 0) & (taken < 1))
        if abs(excess) <= 1e-10 * capacity or (price == 0 and excess < 0):
            break
        if excess > 0:
            low = price
        else:
            high = price
        if falls > 0:
            guess = max(price + excess / falls, 0.0)
        else:  # no query is on its ramp, so jump to one
            above, below, top = inf, 0.0, 0.0
            for n in range(count):
                if 0.5 + (soft[n] - price) * slope[n] >= 1:
                    above, top = min(above, soft[n]), max(top, soft[n])
                else:
                    below = max(below, soft[n])
            guess = below if excess < 0 else above if attempt < 4 else top
        if guess == price:
            break
        if high < inf and (not low < guess < high or (attempt > 4 and attempt % 2 == 1)):
            guess = (max(low, 0.0) + high) / 2
        price = guess
    return price


@compiled
def fill_knapsacks(
    start: int,
    stop: int,
    first_query: Ints,
    arrivals: Floats,
    kinds: Positions,
    capacity: Floats,
    values: Floats,
    slot_prices: Floats,
    demand: Floats,
    first: Ints,
    bidder: Positions,
    bid: Floats,
    share: Floats,
    curvature: Floats,
) -> tuple[float, float]:
    """Fill each customer's capacity with their best queries. Returns the soft and true duals."""
    longest = 0
    for k in range(start, stop):
        longest = max(longest, first_query[k + 1] - first_query[k])
    soft, slope = np.empty(longest), np.empty(longest)
    pull, pulled = np.zeros(len(curvature)), np.empty(len(curvature), np.int64)
    block = curvature.shape[1]
    soft_dual = dual = 0.0

    for k in range(start, stop):
        base, count = first_query[k], first_query[k + 1] - first_query[k]
        for n in range(count):
            soft[n] = values[kinds[base + n], SOFT]
            slope[n] = 1 / values[kinds[base + n], WIDTH]
        price = 0.0
        if capacity[k] < inf:
            price = _slot_price(count, arrivals[base:], soft, slope, capacity[k], slot_prices[k])
            soft_dual += price * capacity[k]
            dual += price * capacity[k]
        slot_prices[k] = price

        falls, touched = 0.0, 0
        for n in range(count):
            kind, mass = kinds[base + n], arrivals[base + n]
            taken = 0.5 + (soft[n] - price) * slope[n]
            if taken <= 0 or mass == 0:
                continue
            dual += mass * max(values[kind, BEST] - price, 0.0)
            if taken >= 1:
                soft_dual += mass * (soft[n] - price)
                demand[kind, TAKEN] += mass
                continue
            soft_dual += mass * taken * taken / (2 * slope[n])
            demand[kind, TAKEN] += mass * taken
            demand[kind, MARGINAL] += mass * slope[n]
            if price > 0:
                falls += mass * slope[n]
                for entry in range(first[kind], first[kind + 1]):
                    if share[entry] > _FAINT:
                        if pull[bidder[entry]] == 0:
                            pulled[touched] = bidder[entry]
                            touched += 1
                        # Never 0, even on underflow: 0 marks an advertiser not yet in `pulled`.
                        pull[bidder[entry]] += mass * slope[n] * share[entry] * bid[entry] + 1e-300

        # A full customer's price moves with the advertisers', which takes back some curvature.
        for a in range(touched):
            i = pulled[a]
            for b in range(touched):
                column = pulled[b] - i + i % block
                if 0 <= column < block:
                    curvature[i, column] -= pull[i] * pull[pulled[b]] / falls
        for a in range(touched):
            pull[pulled[a]] = 0.0
    return soft_dual, dual


@compiled
def charge_kinds(
    start: int,
    stop: int,
    first: Ints,
    bidder: Positions,
    bid: Floats,
    share: Floats,
    values: Floats,
    demand: Floats,
    spend: Floats,
    curvature: Floats,
) -> None:
    """Add up what each advertiser pays, and how fast that falls as prices rise."""
    block = curvature.shape[1]
    for kind in range(start, stop):
        taken = demand[kind, TAKEN]
        if taken == 0:
            continue
        switching = taken / values[kind, WIDTH]
        for n in range(first[kind], first[kind + 1]):
            i, pays = bidder[n], share[n] * bid[n]
            spend[i] += taken * pays
            if share[n] > _FAINT:
                own = i % block
                curvature[i, own] += switching * pays * bid[n]
                weight = (demand[kind, MARGINAL] - switching) * pays
                for other in range(first[kind], first[kind + 1]):
                    column = bidder[other] - i + own
                    if share[other] > _FAINT and 0 <= column < block:
                        curvature[i, column] += weight * share[other] * bid[other]


@compiled
def write_columns(
    kinds: Positions,
    first: Ints,
    bid: Floats,
    taken: Floats,
    share: Floats,
    scale: Floats,
    x: Floats,
) -> float:
    """Write x in the order of `Problem.columns`, and return its value.

    `share` and `scale` are by entry of the bid lists.
    """
    column, value = 0, 0.0
    for j in range(len(kinds)):
        start, stop = first[kinds[j]], first[kinds[j] + 1]
        if taken[j] > 0:
            for n in range(start, stop):
                if share[n] > 0:
                    x[column + n - start] = taken[j] * share[n] * scale[n]
                    value += x[column + n - start] * bid[n]
        column += stop - start
    return value
