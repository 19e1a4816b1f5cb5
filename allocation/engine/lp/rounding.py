"""Whole-number allocations for IP_BC, where every query has arrived."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from allocation.engine.lp.exact import Limit, SolverFailure, solve_ip, solve_lp
from allocation.engine.lp.problem import Problem
from allocation.engine.lp.solver import solve
from allocation.engine.planning import Floats, Ints

NOBODY = -1
_EXACT_UP_TO = 300  # variables
_MOST_PASSES = 5


def allocate(problem: Problem, limits: Sequence[Limit] = ()) -> Ints:
    """The advertiser for each query, or NOBODY: exact when small, and otherwise the LP rounded."""
    if problem.size <= _EXACT_UP_TO:
        with suppress(SolverFailure):
            return round_solution(problem, solve_ip(problem, limits), limits)
    # A vertex is whole but for about one column a budget. Prices show where to look for one, but
    # they know nothing of further limits.
    among = None if limits else np.flatnonzero(solve(problem, gap=1e-4).x > 1e-3)
    try:
        x = solve_lp(problem, limits, among)
    except SolverFailure:  # rounding keeps the limits, whatever x it starts from
        x = solve(problem, gap=1e-4).x
    return round_solution(problem, x, limits)


def round_solution(problem: Problem, x: Floats, limits: Sequence[Limit] = ()) -> Ints:
    """Take the largest parts of x that fit, then move single ads for as long as that pays."""
    rounding = _Rounding(problem, limits)
    support = np.flatnonzero(x > 1e-6)
    for column in support[np.argsort(-x[support], kind="stable")]:
        if rounding.gains(slice(column, column + 1))[0] > 0:
            rounding.count(column, +1)
    for _ in range(_MOST_PASSES):
        before = rounding.revenue()
        for k in range(len(problem.capacity)):
            rounding.improve(k)
        if rounding.revenue() <= before * (1 + 1e-6):
            break
    advertiser = np.full(len(problem.kind), NOBODY)
    advertiser[problem.columns.query[rounding.chosen]] = problem.columns.bidder[rounding.chosen]
    return advertiser


class _Rounding:
    def __init__(self, problem: Problem, limits: Sequence[Limit]) -> None:
        self.problem = problem
        self.query, _, self.bidder, self.bid = problem.columns
        self.first_column = np.searchsorted(self.query, problem.first_query)
        self.chosen = np.zeros(len(self.query), bool)
        self.spend = np.zeros(len(problem.budget))
        self.room = problem.capacity.copy()
        self.blocks = np.zeros(len(problem.kind), int)  # how many full constraints hold a query
        self.limits = [np.array(limit.queries) for limit in limits]
        self.limit_room = [limit.ads for limit in limits]
        self.limits_of: list[list[int]] = [[] for _ in problem.kind]
        for n, limit in enumerate(limits):
            self.blocks[self.limits[n]] += limit.ads == 0
            for j in limit.queries:
                self.limits_of[j].append(n)

    def revenue(self) -> float:
        """What the chosen ads earn, with each advertiser's spend cut to its budget."""
        return float(np.minimum(self.spend, self.problem.budget).sum())

    def gains(self, columns: slice) -> Floats:
        """What each column would add, or 0 where it is not allowed."""
        query, bidder = self.query[columns], self.bidder[columns]
        allowed = (self.blocks[query] == 0) & (self.room[self.problem.customer[query]] >= 1)
        left = self.problem.budget[bidder] - self.spend[bidder]
        return allowed * np.clip(left, 0, self.bid[columns])

    def count(self, column: int, change: int) -> None:
        """Send a column's ad (+1), or take it back (-1)."""
        j = self.query[column]
        self.chosen[column] = change > 0
        self.spend[self.bidder[column]] += change * self.bid[column]
        self.room[self.problem.customer[j]] -= change
        self.blocks[j] += change
        for n in self.limits_of[j]:
            was_full = self.limit_room[n] == 0
            self.limit_room[n] -= change
            if was_full or self.limit_room[n] == 0:
                self.blocks[self.limits[n]] += change

    def improve(self, k: int) -> None:
        """Trade each of a customer's ads for the best there is, then use any capacity left."""
        own = slice(self.first_column[k], self.first_column[k + 1])
        for column in own.start + np.flatnonzero(self.chosen[own]):
            self.count(column, -1)
            self._send_best(own)
        while self._send_best(own):
            pass

    def _send_best(self, columns: slice) -> bool:
        """Choose the one of these columns that adds most revenue. False if none adds any."""
        gains = self.gains(columns)
        if gains.max(initial=0) <= 1e-12:
            return False
        self.count(columns.start + int(gains.argmax()), +1)
        return True
