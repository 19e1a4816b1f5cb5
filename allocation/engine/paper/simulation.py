"""Runs an algorithm over many horizons at once."""

from collections.abc import Iterator

import numpy as np

from allocation.engine.paper.algorithms import Algorithm1
from allocation.engine.paper.instance import NONE
from allocation.engine.planning import Floats, Ints

_CELLS_AT_ONCE = 20_000_000


def revenues(algorithm: Algorithm1, arrived: Ints, rng: np.random.Generator) -> Floats:
    """Play the algorithm on each run's drawn arrivals, and return what each run earns."""
    problem, runs = algorithm.instance.problem, arrived.shape[1]
    left = np.repeat(problem.budget[:, None], runs, axis=1)
    sent = np.zeros((len(problem.capacity), runs), np.int64)
    revenue = np.zeros(runs)
    for moment, query in zip(algorithm.instance.moments, arrived, strict=True):
        run = np.flatnonzero(query != NONE)
        column = algorithm.pick(query[run], rng.random(len(run)))
        run, column = run[column != NONE], column[column != NONE]
        i, u = problem.columns.bidder[column], problem.columns.bid[column]

        accepted = algorithm.accepts(moment, u, sent[moment.customer, run])
        charge = accepted * np.minimum(u, left[i, run])
        left[i, run] -= charge
        revenue[run] += charge
        # The paper would give a spent advertiser the slot for nothing. We keep it.
        sent[moment.customer, run] += charge > u * 1e-9
    return revenue


def simulate(algorithm: Algorithm1, runs: int, rng: np.random.Generator) -> Iterator[Floats]:
    """The revenues of independent horizons, in batches that fit in memory."""
    instance = algorithm.instance
    rows = len(instance.moments) + len(instance.problem.budget) + len(instance.problem.capacity)
    batch = max(_CELLS_AT_ONCE // (rows + 20), 1)
    for done in range(0, runs, batch):
        yield revenues(algorithm, instance.draw_arrivals(min(batch, runs - done), rng), rng)
