"""The paper's live policies, and the kernels that fill their tables."""

import subprocess
import sys
from collections import Counter
from math import ceil

import numpy as np
import pytest

from allocation.engine.lp.prices import find_prices
from allocation.engine.lp.sweep import assignment, scale_back, taken_and_shares
from allocation.engine.paper import kernels
from allocation.engine.paper.knapsack import Partition, expected_revenues
from allocation.engine.paper.live import KNOTS, PaperPolicy, Summary, make_row
from allocation.engine.policy import Candidate, Query
from allocation.engine.reasons import BELOW_THRESHOLD, SENT
from tests.instances import random_problem

KNOT_TIMES = np.arange(KNOTS) * 100


def candidate(campaign, bid):
    return Candidate(campaign, bid, bid, 100, 0)


def query(**fields):
    defaults = {"time": 0, "month_start": 0, "month_end": 999, "place": 1, "row": None, "draw": 0}
    return Query(**defaults | {"capacity": 5, "capacity_left": 5} | fields)


def summary(prices, softness=0.01, factors=None):
    factors = np.ones(len(prices)) if factors is None else factors
    ids = np.arange(len(prices))
    return Summary(0, KNOT_TIMES, softness, ids, np.array(prices), factors).to_bytes()


def row(thresholds, slot_price=0):
    return make_row(slot_price, 5, 1, np.array(thresholds, "<f2").tobytes())


def test_a_campaign_is_picked_with_the_probability_x_over_p():
    problem = random_problem(1, customers=12, ties=True)
    swept = find_prices(problem, 0.01).swept
    x, (of_query, _, bidder, bid) = assignment(problem, swept)[0], problem.columns
    factors = scale_back(swept.spend, problem.budget)
    policy = PaperPolicy(summary(swept.prices, swept.softness, factors))
    assert ((x > 0.05) & (x < 0.95)).any()
    for j in np.unique(of_query):
        own = np.flatnonzero(of_query == j)
        candidates = [candidate(int(bidder[n]), bid[n]) for n in own]
        stored = row([0] * KNOTS, swept.slot_prices[problem.customer[j]])
        choices = [policy.choose(query(row=stored, draw=n / 200), candidates) for n in range(200)]
        sent = Counter(choice.candidate.campaign for choice in choices if choice.reason == SENT)
        shares = [sent[i] / 200 for i in bidder[own]]
        assert shares == pytest.approx(x[own] / problem.arrivals[j], abs=0.006)


@pytest.mark.parametrize(
    ("time", "left", "threshold"),
    [(0, 5, 4), (150, 5, 2.5), (150, 4, 6.5), (900, 5, 1), (0, 1, 8), (-5, 9, 4)],
)
def test_the_threshold_is_read_by_time_and_capacity_even_from_stale_tables(time, left, threshold):
    policy = PaperPolicy(summary([0.0]))
    asked = query(time=time, capacity_left=left, row=row([[4, 3, 2, 1], [8, 7, 6, 5]]))
    assert policy.choose(asked, [candidate(0, threshold)]).reason == SENT
    refused = policy.choose(asked, [candidate(0, threshold * 0.99)])
    assert (refused.reason, refused.threshold) == (BELOW_THRESHOLD, threshold)


@pytest.mark.parametrize(
    ("tables", "asked"),
    [
        (None, query()),
        (b"something else", query()),
        (summary([0.0, 1.0]), query(month_start=1000)),
        (summary([0.0]), query(row=b"\x09 a later format, long enough to be a row")),
    ],
    ids=["none", "unreadable", "last month's", "new campaign"],
)
def test_without_advice_the_highest_bid_wins(tables, asked):
    choice = PaperPolicy(tables).choose(
        asked._replace(draw=0.5), [candidate(0, 1), candidate(1, 2)]
    )
    assert (choice.candidate.campaign, choice.reason) == (1, SENT)


def test_deciding_loads_no_solver():
    code = (
        "import sys; from allocation.engine.policies import load_policy;"
        "load_policy('paper', None); sys.exit(bool({'numba', 'pulp'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_binning_kernel_agrees_with_plain_numpy():
    problem = random_problem(1)
    taken, share = taken_and_shares(problem, find_prices(problem, 0.01).swept)
    customers, bids = len(problem.capacity), problem.bids
    highest, mass, worth = np.zeros(customers), *np.zeros((2, customers, kernels.BINS))
    items = (problem.first_query, taken, problem.kind, bids.first, bids.bid, share)
    kernels.bin_items(0, customers, *items, highest, mass, worth)

    of_query, entry, _, u = problem.columns
    x = taken[of_query] * share[entry]
    for k in np.unique(problem.customer[of_query[x > 0]]):
        own = (problem.customer[of_query] == k) & (x > 0)
        bins = {"bins": kernels.BINS, "range": (0, u[own].max())}
        assert mass[k] == pytest.approx(np.histogram(u[own], weights=x[own], **bins)[0])
        assert worth[k] == pytest.approx(np.histogram(u[own], weights=(x * u)[own], **bins)[0])


@pytest.mark.parametrize("capacity", [1, 3, 20, 200])
def test_the_dp_kernel_agrees_with_algorithm_3(capacity):
    rng, periods, depth = np.random.default_rng(capacity), np.array([0.1, 0.0, 0.3, 0.6]), 5
    values = (np.arange(kernels.BINS) + rng.random(kernels.BINS)) / kernels.BINS
    mass = rng.dirichlet(np.ones(kernels.BINS)) * min(capacity, 19) * 0.97
    thresholds = np.zeros((1, len(periods), depth))
    bins = (np.ones(1), mass[None], (mass * values)[None])
    kernels.fill_thresholds(0, 1, *bins, np.array([capacity]), periods, thresholds)

    steps = [ceil(mass.sum() * period / kernels.MOST_IN_A_STEP) for period in periods]
    partitions = [
        Partition(mass * period / count, values)
        for period, count in zip(periods, steps, strict=True)
        for _ in range(count)
    ]
    E = expected_revenues(partitions, capacity)[np.cumsum([0, *steps[:-1]])]
    expected = np.diff(E)[:, ::-1][:, :depth]
    assert thresholds[0, :, :capacity] == pytest.approx(expected, abs=1e-9)
