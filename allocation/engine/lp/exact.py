"""LP_BC and IP_BC as the paper states them, through PuLP and HiGHS.

An infinite budget or capacity has no constraint, which gives LP_C and LP_B.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import highspy
import numpy as np
import pulp

from allocation.engine.lp.problem import Problem, Solution
from allocation.engine.planning import Floats, Ints

_Term = tuple[pulp.LpVariable, float]
_MOST_UNITS = 1e12  # in one column: HiGHS refuses a coefficient of 1e15
_SEARCH_NODES = 20_000  # a count and not a time, so that a busy machine gets the same answer


class SolverFailure(ArithmeticError):
    """HiGHS ended with no answer to use. Every caller has another way to one."""


class Limit(NamedTuple):
    """A constraint that the paper lacks: at most so many of these queries get an ad."""

    queries: Sequence[int]
    ads: int


def solve_lp(problem: Problem, limits: Sequence[Limit] = (), among: Ints | None = None) -> Floats:
    """Solve the LP exactly with HiGHS, and return x*. With `among`, other columns are held at 0."""
    query, _, bidder, bid = problem.columns
    most = np.minimum(problem.arrivals, problem.capacity[problem.customer])[query]
    most = np.minimum(most, problem.budget[bidder] / bid)
    if among is not None:
        most[~np.isin(np.arange(len(most)), among)] = 0
    program = _Program(problem, limits, most, pulp.LpContinuous)
    program.model += pulp.lpSum(program.spend.values())
    for i, spend in program.spend.items():
        if np.isfinite(program.budget[i]):
            program.model += spend / program.budget[i] <= 1  # (B)
    try:
        return program.solve(solver="ipm")
    except SolverFailure:  # simplex is slower, but copes better with bad scaling
        return program.solve(solver="simplex")


def solve_ip(problem: Problem, limits: Sequence[Limit] = ()) -> Floats:
    """Whole numbers x that maximise the sum over i of min(sum of x_ij u_ij, b_i).

    If the search stops at a limit, they are the best that it had found.
    """
    program = _Program(problem, limits, np.ones(problem.size), pulp.LpInteger)
    payments = []
    for i, spend in program.spend.items():
        budget = program.budget[i]
        payment = program.model.add_variable(f"pay_{i}", 0, budget if budget < np.inf else None)
        program.model += payment <= spend
        payments.append(payment)
    program.model += pulp.lpSum(payments)
    return np.round(program.solve(gapRel=0, mip_max_nodes=_SEARCH_NODES))


def solve_exactly(problem: Problem) -> Solution:
    """Solve the LP with HiGHS, and return x* with its value, which is also the bound."""
    x = solve_lp(problem)
    value = float(x @ problem.columns.bid)
    return Solution(x, value, value)


class _Program:
    """The variables x_ij, with the constraints (F) and (C) that both programs share.

    The solver's tolerances are absolute, and one amount may be a billion times another. So each
    variable is a share of the `most` that its x_ij can be, and money is counted in typical columns.
    """

    def __init__(
        self, problem: Problem, limits: Sequence[Limit], most: Floats, category: str
    ) -> None:
        query, _, bidder, bid = problem.columns
        self.most, self.among = most, np.flatnonzero(most)
        worth = (most * bid)[self.among]
        unit = float(max(np.median(worth), worth.max() / _MOST_UNITS)) if len(worth) else 1.0
        self.budget = problem.budget / unit
        self.model = pulp.LpProblem("adcell", pulp.LpMaximize)
        self.x = [self.model.add_variable(f"x_{n}", 0, None, category) for n in self.among]

        of_query = self._terms_by_key(query)
        for j, terms in of_query.items():
            self.model += _weighted_sum(terms, per=problem.arrivals[j]) <= 1  # (F)
        for k, terms in self._terms_by_key(problem.customer[query]).items():
            if np.isfinite(problem.capacity[k]):
                self.model += _weighted_sum(terms) <= problem.capacity[k]  # (C)
        for queries, ads in limits:
            if terms := [term for j in queries for term in of_query.get(j, ())]:
                self.model += _weighted_sum(terms) <= ads

        self.spend: dict[int, pulp.LpAffineExpression] = defaultdict(pulp.LpAffineExpression)
        for x, i, amount in zip(self.x, bidder[self.among].tolist(), worth.tolist(), strict=True):
            self.spend[i].addterm(x, amount / unit)

    def _terms_by_key(self, keys: Ints) -> dict[int, list[_Term]]:
        """Group the variables, each with its scale, by their column's entry in `keys`."""
        groups = defaultdict(list)
        for x, n in zip(self.x, self.among.tolist(), strict=True):
            groups[int(keys[n])].append((x, float(self.most[n])))
        return groups

    def solve(self, **options: float | str) -> Floats:
        """Run HiGHS with these options, and return x by column, in the problem's own units."""
        x = np.zeros(len(self.most))
        if self.x:
            self.model.solve(_HiGHS(msg=False, **options))
            x[self.among] = [variable.value() for variable in self.x]
        return np.maximum(x, 0) * self.most


class _HiGHS(pulp.HiGHS):
    """PuLP's HiGHS, but strict: PuLP's own fails on some statuses, and calls failures optimal."""

    def findSolutionValues(self, lp: pulp.LpProblem) -> tuple[int, int]:
        """Copy HiGHS's answer into the variables, or raise `SolverFailure` if it is no use."""
        highs = lp.solverModel
        status = highs.getModelStatus()
        feasible = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        # An LP's value is reported as a bound, so only its optimum will do.
        if status != highspy.HighsModelStatus.kOptimal and not (feasible and lp.isMIP()):
            raise SolverFailure(f"HiGHS ended with: {highs.modelStatusToString(status)}.")
        values = highs.getSolution().col_value
        for variable in lp.variables():
            variable.varValue = values[variable.index]
        return pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible


def _weighted_sum(terms: Iterable[_Term], per: float = 1) -> pulp.LpAffineExpression:
    """The linear expression that sums each variable times its scale, divided by `per`."""
    return pulp.LpAffineExpression([(x, most / per) for x, most in terms])
