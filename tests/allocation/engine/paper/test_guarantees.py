"""The paper's lemmas, theorems and remarks, each on seeded instances."""

from dataclasses import replace
from functools import cache
from itertools import product
from math import e, prod

import numpy as np
import pytest

from allocation.engine.lp.exact import solve_exactly
from allocation.engine.paper.algorithms import Algorithm1, Algorithm2, Algorithm4
from allocation.engine.paper.instance import NONE
from allocation.engine.paper.knapsack import Algorithm3, Partition
from allocation.engine.paper.simulation import revenues, simulate
from scenarios.instances import parse_instance
from tests.instances import one_customer, random_instance

SEEDS = range(8)


def mean_and_margin(algorithm, runs=20_000):
    revenue = np.concatenate(list(simulate(algorithm, runs, np.random.default_rng(0))))
    return revenue.mean(), 4 * revenue.std() / np.sqrt(runs)


def random_knapsack(seed, times, capacity, items=2):
    """Definition 2: the probabilities add up to at most the capacity."""
    rng = np.random.default_rng(seed)
    p = rng.dirichlet(np.ones(items + 1), times)[:, :-1]
    p *= min(1, capacity / p.sum())
    return list(map(Partition, p, rng.lognormal(0, 2, p.shape)))


def horizons(partitions):
    """Every way that things can go: its probability, and the value or None at each time."""
    outcomes = [[*zip(p, v, strict=True), (1 - p.sum(), None)] for p, v in partitions]
    for horizon in product(*outcomes):
        yield prod(p for p, _ in horizon), [v for _, v in horizon]


def test_remark_1_a_hundred_rare_queries_earn_0_634_of_the_lp():
    document = one_customer(budget=1, capacity=None, queries=[(0.01, 1)] * 100)
    algorithm = Algorithm1(parse_instance(document))
    assert algorithm.lp.value == pytest.approx(1)
    assert mean_and_margin(algorithm, 100_000)[0] == pytest.approx(0.634, abs=0.005)


@pytest.mark.parametrize(("epsilon", "share"), [(0.1, 0.55), (0.01, 0.505), (0.001, 0.5005)])
def test_remark_2_the_share_of_the_lp_falls_toward_a_half(epsilon, share):
    queries = [(1 - epsilon, 1), (epsilon, (1 - epsilon) / epsilon)]
    algorithm = Algorithm2(parse_instance(one_customer(budget=None, capacity=1, queries=queries)))
    assert algorithm.dp_value / algorithm.lp.value == pytest.approx(share)


@pytest.mark.parametrize("seed", range(4))
def test_lemma_1_the_expectation_lp_bounds_the_expected_optimum(seed):
    instance = random_instance(seed, advertisers=2, customers=2, times=2, places=2)
    problem, expected = instance.problem, 0
    for arrived in product(*([*moment.queries, None] for moment in instance.moments)):
        chance = prod(
            1 - problem.arrivals[moment.queries].sum() if j is None else problem.arrivals[j]
            for moment, j in zip(instance.moments, arrived, strict=True)
        )
        indicator = np.isin(range(len(problem.kind)), arrived).astype(float)
        expected += chance * solve_exactly(replace(problem, arrivals=indicator)).value
    assert 0 < expected <= solve_exactly(problem).value + 1e-9


@pytest.mark.parametrize("capacity", [1, 2, 5])
def test_lemma_2_the_knapsack_earns_between_half_and_all_of_its_expectation(capacity):
    for seed in range(100):
        partitions = random_knapsack(seed, times=12, capacity=capacity)
        expectation = sum(p @ v for p, v in partitions)
        assert expectation / 2 <= Algorithm3(partitions, capacity).value <= expectation


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("algorithm", "share"),
    [(Algorithm1, 1 - 1 / e), (Algorithm2, 1 / 2), (Algorithm4, (1 - 1 / e) / 2)],
)
def test_theorems_1_3_and_4_each_algorithm_earns_its_share_of_its_lp(algorithm, share, seed):
    allocator = algorithm(random_instance(seed))
    mean, margin = mean_and_margin(allocator)
    assert share * allocator.lp.value <= mean - margin <= allocator.lp.value


@pytest.mark.parametrize("seed", SEEDS)
def test_theorem_1_holds_when_each_customer_arrives_at_most_once(seed):
    """Which makes a customer's queries negatively correlated across times."""
    instance = random_instance(seed, customers=12)
    problem, rng, runs = instance.problem, np.random.default_rng(seed), 20_000
    p = problem.arrivals / np.bincount(problem.customer, problem.arrivals)[problem.customer]
    algorithm = Algorithm1(replace(instance, problem=replace(problem, arrivals=p)))
    own = [np.flatnonzero(problem.customer == k) for k in range(12)]
    only = [rng.choice(queries, runs, p=p[queries]) for queries in own]
    arrived = np.array(
        [np.where(np.isin(only[k], queries), only[k], NONE) for k, _, queries in instance.moments]
    )
    mean = revenues(algorithm, arrived, rng).mean()
    assert (1 - 1 / e) * algorithm.lp.value <= mean <= algorithm.lp.value


@pytest.mark.parametrize("seed", SEEDS)
def test_algorithm_2_earns_what_its_dp_expects(seed):
    algorithm = Algorithm2(random_instance(seed))
    mean, margin = mean_and_margin(algorithm)
    assert mean == pytest.approx(algorithm.dp_value, abs=margin)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("capacity", [0, 1, 2, 3])
def test_the_dp_equals_the_best_of_every_online_rule(seed, capacity):
    """A rule is the set of (time, item, ads so far) that it accepts. All of them are tried."""
    partitions = random_knapsack(seed, times=3, capacity=3, items=2 if capacity < 2 else 1)
    states = [
        (t, v, taken)
        for t, partition in enumerate(partitions)
        for v in partition.v
        for taken in range(min(t + 1, capacity))
    ]
    every_horizon = cache(lambda: list(horizons(partitions)))

    def expected(accepts):
        total = 0
        for chance, values in every_horizon():
            taken = 0
            for t, v in enumerate(values):
                if v is not None and accepts(t, v, taken):
                    total, taken = total + chance * v, taken + 1
        return total

    rules = (dict(zip(states, r, strict=True)) for r in product([0, 1], repeat=len(states)))
    best = max(expected(lambda *state, rule=rule: rule.get(state)) for rule in rules)
    algorithm = Algorithm3(partitions, capacity)
    assert algorithm.value == pytest.approx(best)
    earned = expected(lambda t, v, taken: algorithm.accepts(t, np.array([v]), np.array([taken]))[0])
    assert earned == pytest.approx(best)


def test_a_spent_advertiser_does_not_use_up_a_slot():
    document = one_customer(budget=1, capacity=2, queries=[(0.5, 1), (0.5, 1), (1, 0)])
    document["advertisers"].append({"id": "b", "budget": None})
    document["queries"][2]["bids"] = {"b": 0.5}
    algorithm = Algorithm4(parse_instance(document))
    everything = np.array([[0], [1], [2]])
    assert revenues(algorithm, everything, np.random.default_rng(0)) == [1.5]
