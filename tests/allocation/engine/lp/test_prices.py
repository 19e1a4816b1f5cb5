from dataclasses import replace

import numpy as np
import pytest

from allocation.engine.lp import kernels, prices, solver, sweep
from allocation.engine.lp.exact import solve_exactly
from allocation.engine.lp.problem import Problem
from tests.instances import assert_feasible, random_problem


def assert_proved(problem, gap):
    optimum = solve_exactly(problem).value
    priced = prices.find_prices(problem, gap)
    x = sweep.assignment(problem, priced.swept)[0]
    assert_feasible(problem, x)
    assert x @ problem.columns.bid == pytest.approx(priced.swept.value)
    assert priced.gap <= gap
    assert (1 - gap) * optimum <= priced.swept.value <= optimum * (1 + 1e-9)
    assert priced.bound >= optimum * (1 - 1e-9)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("tightness", [0.02, 0.8, 1.5, 50])
@pytest.mark.parametrize("gap", [1e-2, 1e-6])
def test_prices_find_a_feasible_x_and_a_true_bound_around_pulps_optimum(seed, ties, tightness, gap):
    assert_proved(random_problem(seed, ties=ties, tightness=tightness), gap)


@pytest.mark.parametrize("variant", [Problem.without_budgets, Problem.without_capacities])
def test_prices_solve_lp_b_and_lp_c(variant):
    assert_proved(variant(random_problem(1)), 1e-5)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_of_money_does_not_matter(unit):
    problem = random_problem(3)
    bids = replace(problem.bids, bid=problem.bids.bid * unit)
    scaled = replace(problem, budget=problem.budget * unit, bids=bids)
    assert solve_exactly(scaled).value == pytest.approx(solve_exactly(problem).value * unit)
    assert_proved(scaled, 1e-5)


@pytest.mark.parametrize(
    ("budget", "arrivals", "optimum"),
    [
        ([0, 0], [1, 1, 1], 0),
        ([0, 0.5], [1, 1, 1], 0.5),
        ([0.25, 0.5], [1, 1, 1], 0.75),
        ([np.inf, 0], [1e-12, 1e-12, 1], 2),
        ([np.inf, np.inf], [0, 0, 1], 1),
    ],
)
def test_amounts_that_are_far_apart_keep_every_limit(budget, arrivals, optimum):
    bids = [[(0, 1e12)], [(0, 1e12)], [(1, 1)]]
    problem = Problem.of(
        budget=budget, capacity=[3], customer=[0, 0, 0], arrivals=arrivals, bids=bids
    )
    assert solve_exactly(problem).value == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(5))
def test_customers_who_take_no_ads_are_worth_exactly_nothing(seed):
    problem = random_problem(seed)
    problem = replace(problem, capacity=np.zeros_like(problem.capacity))
    assert solver.solve(problem, 0.1).value == 0


def test_threads_a_sampled_start_and_blocks_of_advertisers_reach_the_same_optimum(monkeypatch):
    monkeypatch.setattr(sweep, "_WORTH_A_THREAD", 10)
    monkeypatch.setattr(sweep.numba.config, "NUMBA_NUM_THREADS", 3)
    monkeypatch.setattr(sweep, "_BLOCK", 7)
    monkeypatch.setattr(prices, "_SAMPLE_ABOVE", 50)
    assert_proved(random_problem(1, customers=200, advertisers=20), 1e-3)


@pytest.mark.parametrize("gap", [0, 0.01])
@pytest.mark.parametrize(
    ("budget", "capacity", "bids"),
    [([], [], []), ([1], [1], [[]]), ([0], [1], [[(0, 1)]]), ([1], [0], [[(0, 1)]])],
)
def test_an_lp_with_nothing_to_earn_is_worth_nothing(budget, capacity, bids, gap):
    queries = len(bids)
    problem = Problem.of(
        budget=budget, capacity=capacity, customer=[0] * queries, arrivals=[1] * queries, bids=bids
    )
    assert solver.solve(problem, gap).value == 0


def test_a_large_lp_is_solved_to_optimality_without_pulp(monkeypatch):
    problem = random_problem(1, customers=300)
    optimum = solve_exactly(problem).value
    monkeypatch.setattr(solver, "QUICK_FOR_PULP", 100)
    monkeypatch.delattr(solver, "solve_exactly")
    assert solver.solve(problem).value == pytest.approx(optimum, rel=1e-7)


def test_pulp_takes_over_when_prices_cannot_prove_the_gap(monkeypatch):
    monkeypatch.setattr(prices, "_MOST_SWEEPS", 2)
    problem = random_problem(1)
    assert prices.find_prices(problem, 1e-4).gap > 1e-4
    assert solver.solve(problem, 1e-4).value == solve_exactly(problem).value


def plain_sweep(problem, lambdas, softness):
    """What the kernels compute, one customer at a time, in plain NumPy."""
    bids, spend = problem.bids, np.zeros(len(problem.budget))
    bound = np.minimum(lambdas, 1) @ problem.budget
    for k, capacity in enumerate(problem.capacity):
        rows = []
        for j in np.flatnonzero(problem.customer == k):
            entries = slice(*bids.first[problem.kind[j] : problem.kind[j] + 2])
            if len(u := bids.bid[entries]):
                worth, width = (1 - lambdas[bids.bidder[entries]]) * u, softness * u.max()
                soft = width * np.logaddexp.reduce(worth / width)
                pays = np.bincount(
                    bids.bidder[entries], u * np.exp((worth - soft) / width), len(spend)
                )
                rows.append((problem.arrivals[j], worth.max(), soft, width, pays))
        if rows:
            p, best, soft, width, pays = map(np.array, zip(*rows, strict=True))
            low, high = 0, 1e3
            for _ in range(70):
                price = (low + high) / 2
                taken = p * np.clip(0.5 + (soft - price) / width, 0, 1)
                low, high = (price, high) if taken.sum() > capacity else (low, price)
            spend += taken @ pays
            bound += p @ np.maximum(best - price, 0) + (price * capacity if price > 1e-12 else 0)
    return spend, bound


@pytest.mark.parametrize("seed", [1, 3, 5])
@pytest.mark.parametrize("softness", [0.3, 0.01])
def test_the_kernels_agree_with_plain_numpy(seed, softness):
    problem = random_problem(seed)
    lambdas = np.random.default_rng(seed).uniform(0, 1.1, len(problem.budget))
    swept = sweep.sweep(problem, lambdas, softness)
    spend, bound = plain_sweep(problem, lambdas, softness)
    assert swept.spend == pytest.approx(spend, abs=1e-7)
    assert swept.bound == pytest.approx(bound)


def test_the_kernels_gradient_and_curvature_agree_with_finite_differences():
    problem, step = random_problem(1), 1e-5
    lambdas = np.random.default_rng(0).uniform(0.1, 0.9, len(problem.budget))
    swept = sweep.sweep(problem, lambdas, 0.3)
    for i, nudge in enumerate(np.eye(len(lambdas)) * step):
        up, down = (sweep.sweep(problem, lambdas + sign * nudge, 0.3) for sign in (1, -1))
        slope = (up.soft_dual - down.soft_dual) / (2 * step)
        assert slope == pytest.approx(problem.budget[i] - swept.spend[i], abs=1e-4)
        assert (down.spend - up.spend) / (2 * step) == pytest.approx(swept.curvature[i], abs=0.02)


def test_bids_of_wildly_different_sizes_are_solved():
    bids = [[(0, 1e12)], [(1, 1e-6)], [(1, 1e-6)]]
    problem = Problem.of(
        budget=[2e11, 1], capacity=[3], customer=[0, 0, 0], arrivals=[0.5, 1, 1], bids=bids
    )

    assert solve_exactly(problem).value == pytest.approx(2e11)


def test_a_kernel_with_nowhere_to_be_cached_still_runs():
    without_a_file = eval("lambda x: x + 1")

    assert kernels.compiled(without_a_file)(1) == 2
