"""The compiled loops of `priced`. Each works on a range of rows and releases the GIL.

Values lie on a grid, each split between the two nodes around it. A customer's number of queries
is negative binomial, and so is the number of those that are worth more than any given value.
"""

from math import exp, log1p

import numpy as np

from allocation.engine.forecast.sparse import Rows
from allocation.engine.lp.kernels import compiled
from allocation.engine.planning import Floats, Ints

_UNDERFLOW = -600.0  # the least exponent whose chance is worth a recurrence


@compiled
def value_kinds(
    start: int,
    stop: int,
    offers: Rows,
    sharp: Floats,
    keep: Floats,
    sharp_keep: Floats,
    out: Floats,
) -> None:
    """Each kind's best net bid, and the sum that shares it among near ties."""
    for kind in range(start, stop):
        best, total = 0.0, 0.0
        for n in range(offers.start[kind], offers.start[kind + 1]):
            best = max(best, keep[offers.index[n]] * offers.value[n])
            total += sharp_keep[offers.index[n]] * sharp[n]
        out[0, kind], out[1, kind] = best, total


@compiled
def add_row(rows: Rows, row: int, node: Ints, upper: Floats, mass: Floats) -> None:
    """Add a mix of kinds to `mass`, by node. Node 0 takes the kinds that nobody bids on."""
    for n in range(rows.start[row], rows.start[row + 1]):
        kind = rows.index[n]
        above = rows.value[n] * upper[kind]
        mass[node[kind]] += rows.value[n] - above
        mass[node[kind] + 1] += above


@compiled
def start_counts(mean: float, shape: float, tail: Floats, spread: float, work: Floats) -> int:
    """Set up `count_up` for the queries in each tail. Returns a count that they will not reach.

    `spread` is the doubt about the customer's mix of kinds, which weighs most on thin tails.
    """
    for b in range(len(tail)):
        part = max(tail[b], 1e-12)
        size = 1 / (1 / shape + spread * max(1 - part, 0.0) / part)
        odds = mean * part / size
        work[0, b] = exp(max(-size * log1p(odds), _UNDERFLOW))
        work[1, b], work[2, b], work[3, b] = 0.0, odds / (1 + odds), size
    return int(12 + mean * (2 + 12 / shape))


@compiled
def count_up(start: int, stop: int, work: Floats) -> None:
    """Take `work[1]` from the chance of fewer than `start` queries to that of fewer than `stop`."""
    chance, fewer, ratio, size = work[0], work[1], work[2], work[3]
    for n in range(start, stop):
        step = 1 / (n + 1)
        for b in range(len(chance)):
            fewer[b] += chance[b]
            chance[b] *= ratio[b] * (size[b] + n) * step


@compiled
def sweep(
    start: int,
    stop: int,
    own: Rows,
    audience: Ints,
    people: Floats,
    node: Ints,
    upper: Floats,
    crowds: Floats,
    taken: Floats,
    crowd_taken: Floats,
) -> None:
    """Add up the queries that get an ad: those that fewer than the ads left are better than."""
    nodes = crowds.shape[1]
    mass, tail, work = np.empty(nodes), np.empty(nodes), np.empty((4, nodes))
    for k in range(start, stop):
        crowd_share, queries, mean = people[k, 0], people[k, 1], people[k, 2]
        shape, spread, left = people[k, 3], people[k, 4], int(people[k, 5])
        if left <= 0:
            continue
        for b in range(nodes):
            mass[b] = crowd_share * crowds[audience[k], b]
        add_row(own, k, node, upper, mass)
        better = 0.0
        for b in range(nodes - 1, -1, -1):
            tail[b] = better + mass[b] / 2
            better += mass[b]
        count_up(0, min(left, start_counts(mean, shape, tail, spread, work)), work)
        for b in range(nodes):
            crowd_taken[audience[k], b] += queries * crowd_share * work[1, b]
        for n in range(own.start[k], own.start[k + 1]):
            kind = own.index[n]
            low, high = work[1, node[kind]], work[1, node[kind] + 1]
            taken[kind] += queries * own.value[n] * (low + upper[kind] * (high - low))


@compiled
def spend(offers: Rows, pull: Floats, sharp_keep: Floats, taken: Floats, ties: Floats) -> Floats:
    """Each campaign's spend, and the part of it that rivals contest."""
    out = np.zeros((2, len(sharp_keep)))
    for kind in range(len(taken)):
        scale = 1 / max(ties[kind], 1e-290)
        for n in range(offers.start[kind], offers.start[kind + 1]):
            share = sharp_keep[offers.index[n]] * pull[n] * scale
            paid = taken[kind] * share * offers.value[n]
            out[0, offers.index[n]] += paid
            out[1, offers.index[n]] += paid * (1 - share)
    return out


@compiled
def thresholds(
    start: int,
    stop: int,
    own: Rows,
    audience: Ints,
    people: Floats,
    node: Ints,
    upper: Floats,
    crowds: Floats,
    grid: Floats,
    means: Floats,
    ranks: Ints,
    out: Floats,
) -> None:
    """`out[k, m, r]` is the expected `ranks[k, r]`-th best of `means[k, m]` queries, on average.

    Ranks fall from left to right.
    """
    nodes = len(grid)
    mass, tail, work = np.empty(nodes), np.empty(nodes), np.empty((4, nodes))
    for k in range(start, stop):
        if people[k, 5] <= 0:
            continue
        for b in range(nodes):
            mass[b] = people[k, 0] * crowds[audience[k], b]
        add_row(own, k, node, upper, mass)
        better = 0.0
        for b in range(nodes - 1, -1, -1):
            better += mass[b]
            tail[b] = better
        for m in range(means.shape[1]):
            most, reached = start_counts(means[k, m], people[k, 3], tail, people[k, 4], work), 0
            for r in range(ranks.shape[1] - 1, -1, -1):
                if ranks[k, r] > most:
                    break
                count_up(reached, ranks[k, r], work)
                reached, total = ranks[k, r], 0.0
                for b in range(1, nodes):
                    total += (grid[b] - grid[b - 1]) * (1 - work[1, b])
                out[k, m, r] = max(total, 0.0)
