"""Section 1.1: the AdCell problem, with known probabilities."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from allocation.engine.lp.problem import Problem
from allocation.engine.planning import Floats, Ints

NONE = -1


class Moment(NamedTuple):
    """T_t ∩ S_k: one customer's queries at one time, of which at most one arrives."""

    customer: int  # k
    step: int  # t, from 0, counting only the times at which this customer has a query
    queries: range


@dataclass(frozen=True)
class Instance:
    problem: Problem  # whose `arrivals` are the probabilities p_j
    time: Floats  # of each query; a customer's queries are in order of time

    @cached_property
    def moments(self) -> list[Moment]:
        """The queries grouped by customer and time, in order of time."""
        customer = self.problem.customer
        changes = (np.diff(customer, prepend=-1) != 0) | (np.diff(self.time, prepend=0) != 0)
        starts = np.flatnonzero(changes)
        stops = np.append(starts[1:], len(customer))
        steps = np.arange(len(starts)) - np.searchsorted(customer[starts], customer[starts])
        return [
            Moment(int(customer[starts[n]]), int(steps[n]), range(starts[n], stops[n]))
            for n in np.argsort(self.time[starts], kind="stable")
        ]

    def draw_arrivals(self, runs: int, rng: np.random.Generator) -> Ints:
        """The query that arrives, or NONE, for each moment (rows) in each run (columns)."""
        arrived = np.empty((len(self.moments), runs), np.int64)
        for n, (_, _, queries) in enumerate(self.moments):
            chances = self.problem.arrivals[queries.start : queries.stop].cumsum()
            j = queries.start + np.searchsorted(chances, rng.random(runs), side="right")
            arrived[n] = np.where(j < queries.stop, j, NONE)
        return arrived
