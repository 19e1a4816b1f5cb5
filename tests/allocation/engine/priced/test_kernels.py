"""Each compiled loop, against the same sums in plain NumPy."""

from math import lgamma

import numpy as np
import pytest

from allocation.engine.forecast.sparse import Csr, starts
from allocation.engine.priced import kernels

KINDS, NODES, CUSTOMERS, CAMPAIGNS = 30, 6, 12, 5


def sparse(dense):
    row, column = (np.ascontiguousarray(each) for each in np.nonzero(dense))
    return Csr(starts(row, len(dense)), column, dense[row, column])


def fewer_than(count, *, mean, shape, spread, tail):
    """The negative binomial's distribution function, from its formula."""
    tail = np.maximum(tail, 1e-12)
    size = 1 / (1 / shape + spread * np.maximum(1 - tail, 0) / tail)
    odds, n, log_gamma = mean * tail / size, np.arange(count)[:, None], np.vectorize(lgamma)
    ways = log_gamma(size + n) - log_gamma(size) - log_gamma(n + 1)
    return np.exp(ways + n * np.log(odds) - (size + n) * np.log1p(odds)).sum(axis=0)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def case(rng):
    """Customers and a valuation, then densely: own mixes, kinds by node, and customers by node."""
    crowd_share = rng.random(CUSTOMERS)
    own = rng.dirichlet([0.3] * KINDS, CUSTOMERS) * (1 - crowd_share[:, None])
    customers = kernels.Customers(
        sparse(own),
        rng.integers(0, 2, CUSTOMERS),
        crowd_share,
        *rng.uniform(1, 20, (2, CUSTOMERS)),
        rng.uniform(0.5, 9, CUSTOMERS),
        rng.uniform(0, 0.2, CUSTOMERS),
        np.arange(CUSTOMERS),
    )
    node, upper = rng.integers(0, NODES - 1, KINDS), rng.random(KINDS)
    crowds = rng.dirichlet([1] * NODES, 2)
    valuation = kernels.Valuation(np.arange(NODES) ** 1.5, node, upper, crowds, np.ones(KINDS))
    split = np.eye(NODES)[node] * (1 - upper[:, None]) + np.eye(NODES)[node + 1] * upper[:, None]
    mass = own @ split + crowd_share[:, None] * crowds[customers.audience]
    return customers, valuation, own, split, mass


def test_kinds_are_valued_and_shared_among_their_bidders(rng):
    bids = rng.random((KINDS, CAMPAIGNS)) * (rng.random((KINDS, CAMPAIGNS)) < 0.4)
    pacing_multiplier, taken, offers = (
        rng.uniform(0.2, 1, CAMPAIGNS),
        rng.random(KINDS),
        sparse(bids),
    )
    values, ties = kernels.value_kinds(
        offers, offers.value**3, pacing_multiplier, pacing_multiplier**3
    )
    spend, contested = kernels.share_out(offers, offers.value**3, pacing_multiplier**3, ties, taken)

    softmax_weight = (bids * pacing_multiplier) ** 3
    share = softmax_weight / np.maximum(softmax_weight.sum(axis=1, keepdims=True), 1e-290)
    assert values == pytest.approx((bids * pacing_multiplier).max(axis=1))
    assert spend == pytest.approx(taken @ (share * bids))
    assert contested == pytest.approx(taken @ (share * (1 - share) * bids))


def test_a_query_is_taken_when_fewer_than_the_ads_left_beat_it(case, rng):
    customers, valuation, own, split, mass = case
    beats = rng.random((NODES, NODES))
    taken, crowd_taken = kernels.take(0, CUSTOMERS, customers, valuation, beats)

    wins = np.zeros((CUSTOMERS, NODES))
    for k in range(1, CUSTOMERS):  # customer k has k ads
        counts = {
            "mean": customers.other_queries[k],
            "shape": customers.shape[k],
            "spread": customers.spread[k],
        }
        wins[k] = customers.queries[k] * fewer_than(k, tail=mass[k, 1:] @ beats[1:], **counts)
    assert taken == pytest.approx((own * (wins @ split.T)).sum(axis=0))
    assert crowd_taken == pytest.approx(
        (np.eye(2)[customers.audience].T * customers.crowd_share) @ wins
    )


def test_order_statistics_are_the_integral_of_their_tails(case, rng):
    customers, valuation, _, _, mass = case
    means, ranks = rng.uniform(0.1, 30, (CUSTOMERS, 2)), np.tile([9, 4, 1, 1], (CUSTOMERS, 1))
    out = np.zeros((CUSTOMERS, 4, 2))
    kernels.order_statistics(0, CUSTOMERS, customers, valuation, means, ranks, out)

    assert not out[0].any()  # who has no ads
    for k, r, m in np.argwhere(np.ones_like(out))[out[0].size :]:
        counts = {"mean": means[k, m], "shape": customers.shape[k], "spread": customers.spread[k]}
        fewer = fewer_than(ranks[k, r], tail=mass[k, ::-1].cumsum()[::-1], **counts)
        assert out[k, r, m] == pytest.approx(np.diff(valuation.grid) @ (1 - fewer[1:]), abs=1e-9)
