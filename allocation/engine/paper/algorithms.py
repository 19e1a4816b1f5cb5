"""Section 3: Algorithms 1, 2 and 4. Each method takes arrays, with one entry for each run."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from allocation.engine.lp.problem import Problem
from allocation.engine.lp.solver import solve
from allocation.engine.paper.instance import NONE, Instance, Moment
from allocation.engine.paper.knapsack import Algorithm3, Partition
from allocation.engine.planning import Floats, Ints


class Algorithm1:
    """Budgets only: give each query that arrives to advertiser i with probability x*_ij / p_j."""

    def __init__(self, instance: Instance, gap: float = 0) -> None:
        """Solve the instance's expectation LP, to within `gap`, for the x* to draw from."""
        problem = self.expectation_lp(instance.problem)
        self.instance = replace(instance, problem=problem)
        self.lp = solve(problem, gap)
        self._first = np.searchsorted(problem.columns.query, np.arange(len(problem.kind) + 1))
        self._x_before = np.concatenate(([0], self.lp.x.cumsum()))

    @staticmethod
    def expectation_lp(problem: Problem) -> Problem:
        """The form of the LP that this algorithm solves: with budgets, and no capacities."""
        return problem.without_capacities()  # LP_B

    @property
    def dp_value(self) -> float | None:
        """The revenue that the customers' DPs expect. None, since Algorithm 1 has none."""
        return None

    def pick(self, j: Ints, draw: Floats) -> Ints:
        """The column (i, j) that a uniform draw picks for query j, or NONE."""
        point = self._x_before[self._first[j]] + draw * self.instance.problem.arrivals[j]
        column = np.searchsorted(self._x_before, point, side="right") - 1
        return np.where(column < self._first[j + 1], column, NONE)

    def accepts(self, moment: Moment, u: Floats, sent: Ints) -> NDArray[np.bool_]:
        """Whether to allocate to the advertiser picked, when the customer has had `sent` ads."""
        return np.ones(len(u), bool)


class Algorithm2(Algorithm1):
    """Capacities only: pick as before, but allocate only if u_ij + E[k, t+1, r-1] ≥ E[k, t+1, r].

    (EXP_k) is Algorithm 3's recurrence. Customer k is a knapsack of capacity c_k, and its items
    are the pairs (i, j) with j in S_k, of probability x*_ij and value u_ij.
    """

    def __init__(self, instance: Instance, gap: float = 0) -> None:
        """Solve the LP to within the share `gap` of its optimum, then each customer's DP on x*."""
        super().__init__(instance, gap)
        problem = self.instance.problem
        partitions: list[list[Partition]] = [[] for _ in problem.capacity]
        for k, _, queries in self.instance.moments:
            items = slice(self._first[queries.start], self._first[queries.stop])
            partitions[k].append(Partition(p=self.lp.x[items], v=problem.columns.bid[items]))
        self.knapsacks = list(map(Algorithm3, partitions, problem.capacity))

    @staticmethod
    def expectation_lp(problem: Problem) -> Problem:
        """The form of the LP that this algorithm solves: with capacities, and no budgets."""
        return problem.without_budgets()  # LP_C

    @property
    def dp_value(self) -> float:
        """The revenue that the customers' DPs expect: the sum of E[k, 1, c_k]."""
        return float(sum(knapsack.value for knapsack in self.knapsacks))

    def accepts(self, moment: Moment, u: Floats, sent: Ints) -> NDArray[np.bool_]:
        """Whether a bid of `u` beats keeping the customer's ad, by that customer's DP."""
        return self.knapsacks[moment.customer].accepts(moment.step, u, sent)


class Algorithm4(Algorithm2):
    """Budgets and capacities: Algorithm 2, with x* from LP_BC."""

    @staticmethod
    def expectation_lp(problem: Problem) -> Problem:
        """The form of the LP that this algorithm solves: with both budgets and capacities."""
        return problem


ALGORITHMS = {1: Algorithm1, 2: Algorithm2, 4: Algorithm4}
