"""The one way in: PuLP where that is quick, and prices where it is not."""

from contextlib import suppress

from allocation.engine.lp.exact import SolverFailure, solve_exactly
from allocation.engine.lp.prices import find_prices
from allocation.engine.lp.problem import Problem, Solution
from allocation.engine.lp.sweep import assignment

QUICK_FOR_PULP = 10_000  # variables
_OPTIMAL = 1e-8  # a gap inside HiGHS's own tolerance, which is 1e-7


def solve(problem: Problem, gap: float = 0) -> Solution:
    """Solve the LP: a feasible x* that is proved to be within the fraction `gap` of the optimum.

    Each method falls back on the other. Should both fall short, the bound shows by how much.
    """
    wanted, proof = max(gap, _OPTIMAL), None
    if gap > 0 or problem.size > QUICK_FOR_PULP:
        proof = find_prices(problem, wanted)
    if proof is None or proof.gap > wanted:
        with suppress(SolverFailure):
            return solve_exactly(problem)
    proof = proof or find_prices(problem, wanted)
    x, value = assignment(problem, proof.swept)
    return Solution(x, value, max(proof.bound, value))
