"""However HiGHS ends, the caller gets a feasible answer."""

import highspy
import numpy as np
import pytest

from allocation.engine.lp import exact, rounding, solver
from allocation.engine.lp.problem import Problem
from tests.instances import assert_feasible, random_problem

NOT_OPTIMAL = [name for name in highspy.HighsModelStatus.__members__ if name != "kOptimal"]


def tight_budgets():
    """Filling each budget exactly is a subset sum, which HiGHS cannot settle at the root."""
    amounts = np.random.default_rng(0).uniform(1, 2, 20)
    return Problem.of(
        budget=[3.0] * 4,
        capacity=[1] * 20,
        customer=range(20),
        arrivals=np.ones(20),
        bids=[list(enumerate([amount] * 4)) for amount in amounts * 12 / amounts.sum()],
    )


def earned(problem, advertisers):
    query, _, bidder, bid = problem.columns
    spend = np.bincount(bidder, bid * (advertisers[query] == bidder), len(problem.budget))
    return np.minimum(spend, problem.budget).sum()


def test_a_search_that_stops_at_its_node_limit_still_allocates(monkeypatch):
    statuses, ask = [], highspy.Highs.getModelStatus
    monkeypatch.setattr(exact, "_SEARCH_NODES", 1)
    monkeypatch.setattr(
        highspy.Highs, "getModelStatus", lambda highs: statuses.append(ask(highs)) or statuses[-1]
    )
    assert earned(tight_budgets(), rounding.allocate(tight_budgets())) > 0.97 * 12
    assert highspy.HighsModelStatus.kSolutionLimit in statuses


@pytest.mark.parametrize("name", NOT_OPTIMAL)
def test_every_other_status_falls_back_on_prices(monkeypatch, name):
    problem = random_problem(1, ties=True)
    optimum = solver.solve(problem).value
    # A solver that ends so without having run, and so has no solution to give.
    monkeypatch.setattr(highspy.Highs, "run", lambda highs: None)
    status = getattr(highspy.HighsModelStatus, name)
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda highs: status)

    with pytest.raises(exact.SolverFailure, match="HiGHS ended"):
        exact.solve_lp(problem)
    solution = solver.solve(problem)
    assert_feasible(problem, solution.x)
    assert solution.value == pytest.approx(optimum, rel=1e-4)
    assert earned(problem, rounding.allocate(problem)) > 0.9 * optimum
