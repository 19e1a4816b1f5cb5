"""The compiled loops of `priced`. They release the GIL, so threads can share out the customers.

Values lie on a grid, each split between the two nodes around it. A customer's number of queries
is negative binomial, and so is the number of those that are worth more than any given value.
"""

from math import exp, log1p
from typing import NamedTuple

import numpy as np

from allocation.engine.forecast.sparse import Csr
from allocation.engine.lp.kernels import compiled
from allocation.engine.planning import Floats, Ints

_UNDERFLOW = -600.0  # the least exponent whose chance is worth a recurrence
_PROBABILITY, _FEWER, _RATIO, _SIZE = range(4)  # the rows of `counts`


class Customers(NamedTuple):
    """By customer, as in `Forecast` and `Outlook`."""

    own: Csr
    audience: Ints
    crowd_share: Floats
    queries: Floats
    other_queries: Floats
    shape: Floats
    spread: Floats  # the doubt about their mix of kinds, which weighs most on the rarest values
    ads: Ints


class Valuation(NamedTuple):
    grid: Floats  # from 0 up; node 0 has the kinds that nobody bids on
    node: Ints  # by kind: the node at or below its value
    upper: Floats  # and its share of the next one
    crowds: Floats  # by audience and node
    ties: Floats  # by kind: the sum of its offers' softmax_weight


@compiled
def value_kinds(
    offers: Csr, softmax_weight: Floats, pacing_multiplier: Floats, multiplier_weight: Floats
) -> tuple[Floats, Floats]:
    """Each kind's best net bid and total softmax weight."""
    kinds = len(offers.start) - 1
    values, ties = np.empty(kinds), np.empty(kinds)
    for kind in range(kinds):
        best, total = 0.0, 0.0
        for n in range(offers.start[kind], offers.start[kind + 1]):
            best = max(best, pacing_multiplier[offers.column[n]] * offers.value[n])
            total += multiplier_weight[offers.column[n]] * softmax_weight[n]
        values[kind], ties[kind] = best, total
    return values, ties


@compiled
def share_out(
    offers: Csr, softmax_weight: Floats, multiplier_weight: Floats, ties: Floats, taken: Floats
) -> tuple[Floats, Floats]:
    """Each campaign's spend on the queries taken, and the part of it that rivals contest."""
    spend, contested = np.zeros(len(multiplier_weight)), np.zeros(len(multiplier_weight))
    for kind in range(len(taken)):
        scale = 1 / max(ties[kind], 1e-290)
        for n in range(offers.start[kind], offers.start[kind + 1]):
            share = multiplier_weight[offers.column[n]] * softmax_weight[n] * scale
            paid = taken[kind] * share * offers.value[n]
            spend[offers.column[n]] += paid
            contested[offers.column[n]] += paid * (1 - share)
    return spend, contested


@compiled
def add_row(rows: Csr, row: int, node: Ints, upper: Floats, mass: Floats) -> None:
    """Add a mix of kinds to `mass`, by node."""
    for n in range(rows.start[row], rows.start[row + 1]):
        kind = rows.column[n]
        above = rows.value[n] * upper[kind]
        mass[node[kind]] += rows.value[n] - above
        mass[node[kind] + 1] += above


@compiled
def take(
    start: int, stop: int, customers: Customers, valuation: Valuation, beats: Floats
) -> tuple[Floats, Floats]:
    """The queries that get an ad, which are those that fewer than the customer's ads beat.

    Returns customers' own by kind, and the crowds' by audience and node, as if all were there.
    `beats[a, b]` is the chance that a query at node a comes before one at node b.
    """
    own, node, upper, nodes = customers.own, valuation.node, valuation.upper, len(valuation.grid)
    taken, crowd_taken = np.zeros(len(node)), np.zeros(valuation.crowds.shape)
    mass, tail, counts = np.empty(nodes), np.empty(nodes), np.empty((4, nodes))
    fewer = counts[_FEWER]
    for k in range(start, stop):
        if customers.ads[k] <= 0:
            continue
        _fill_mass(customers, k, valuation, mass)
        tail.fill(0)
        for rival in range(1, nodes):
            for b in range(nodes):
                tail[b] += mass[rival] * beats[rival, b]
        most = _start_counts(
            customers.other_queries[k], customers.shape[k], customers.spread[k], tail, counts
        )
        _count_up(0, min(customers.ads[k], most), counts)
        queries = customers.queries[k]
        for b in range(nodes):
            crowd_taken[customers.audience[k], b] += queries * customers.crowd_share[k] * fewer[b]
        for n in range(own.start[k], own.start[k + 1]):
            kind = own.column[n]
            low, high = fewer[node[kind]], fewer[node[kind] + 1]
            taken[kind] += queries * own.value[n] * (low + upper[kind] * (high - low))
    return taken, crowd_taken


@compiled
def order_statistics(
    start: int,
    stop: int,
    customers: Customers,
    valuation: Valuation,
    means: Floats,
    ranks: Ints,
    out: Floats,
) -> None:
    """`out[k, r, m]` is the expected `ranks[k, r]`-th best, if `means[k, m]` queries are expected.

    Ranks fall from left to right.
    """
    grid, nodes = valuation.grid, len(valuation.grid)
    tail, counts = np.empty(nodes), np.empty((4, nodes))
    for k in range(start, stop):
        if customers.ads[k] <= 0:
            continue
        _fill_mass(customers, k, valuation, tail)
        for b in range(nodes - 2, -1, -1):
            tail[b] += tail[b + 1]
        for m in range(means.shape[1]):
            most = _start_counts(means[k, m], customers.shape[k], customers.spread[k], tail, counts)
            reached = 0
            for r in range(ranks.shape[1] - 1, -1, -1):
                if ranks[k, r] > most:
                    break
                _count_up(reached, ranks[k, r], counts)
                reached, total = ranks[k, r], 0.0
                for b in range(1, nodes):
                    total += (grid[b] - grid[b - 1]) * (1 - counts[_FEWER, b])
                out[k, r, m] = max(total, 0.0)


@compiled
def _fill_mass(customers: Customers, k: int, valuation: Valuation, mass: Floats) -> None:
    """The share of a customer's queries at each node."""
    for b in range(len(mass)):
        mass[b] = customers.crowd_share[k] * valuation.crowds[customers.audience[k], b]
    add_row(customers.own, k, valuation.node, valuation.upper, mass)


@compiled
def _start_counts(mean: float, shape: float, spread: float, tail: Floats, counts: Floats) -> int:
    """Set up `_count_up` for the queries in each tail. Returns a count that they will not reach."""
    for b in range(len(tail)):
        part = max(tail[b], 1e-12)
        size = 1 / (1 / shape + spread * max(1 - part, 0.0) / part)
        odds = mean * part / size
        counts[_PROBABILITY, b], counts[_FEWER, b] = exp(max(-size * log1p(odds), _UNDERFLOW)), 0.0
        counts[_RATIO, b], counts[_SIZE, b] = odds / (1 + odds), size
    return int(12 + mean * (2 + 12 / shape))


@compiled
def _count_up(start: int, stop: int, counts: Floats) -> None:
    """Go from the chance of fewer than `start` queries to that of fewer than `stop`."""
    probability, fewer, ratio, size = (
        counts[_PROBABILITY],
        counts[_FEWER],
        counts[_RATIO],
        counts[_SIZE],
    )
    for n in range(start, stop):
        step = 1 / (n + 1)
        for b in range(len(probability)):
            fewer[b] += probability[b]
            probability[b] *= ratio[b] * (size[b] + n) * step
