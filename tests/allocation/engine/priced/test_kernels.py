"""The compiled loops, against the paper's plain DP and sums worked out by hand."""

import numpy as np
import pytest

from allocation.engine.forecast.sparse import Csr, starts
from allocation.engine.paper.knapsack import Partition, expected_revenues
from allocation.engine.priced import kernels

VALUES, SHARES = np.array([2.0, 0.9, 0.5, 0.1]), np.array([0.02, 0.08, 0.3, 0.4])


def sparse(dense):
    dense = np.array(dense, float)
    row, column = (np.ascontiguousarray(each) for each in np.nonzero(dense))
    return Csr(starts(row, len(dense)), column, dense[row, column])


def marginal(rank, queries, rates=(1.0,)):
    out, arguments = np.zeros((1, 1)), (np.array(rates), np.array([float(queries)]))
    kernels.marginal_values(VALUES, SHARES, *arguments, np.array([rank]), out)
    return out[0, 0]


@pytest.mark.parametrize(("rank", "queries"), [(1, 3), (1, 40), (3, 10), (12, 60), (100, 500)])
def test_a_threshold_is_that_of_the_papers_dp(rank, queries):
    steps = 8 * queries
    E = expected_revenues([Partition(SHARES * queries / steps, VALUES)] * steps, rank)[0]
    assert marginal(rank, queries) == pytest.approx(E[rank] - E[rank - 1], rel=0.06)


def test_an_uncertain_rate_gives_the_mean_of_the_thresholds():
    assert marginal(3, 10, (0.5, 1.5)) == pytest.approx((marginal(3, 5) + marginal(3, 15)) / 2)


def test_ads_that_no_query_could_use_are_worth_nothing():
    assert marginal(10**6, 30) == 0


def spend(bids, *, ads=1000, **terms):
    """One customer with ten queries, of each kind alike."""
    kinds, campaigns = np.shape(bids)
    one, ones, none = np.ones(1), np.ones(campaigns), sparse([[0] * campaigns])
    customers = kernels.CustomerArrays(
        *(sparse([[1 / kinds] * kinds]), np.array([ads]), 10 * one, 10 * one, 1e6 * one),
        *(one, none, np.zeros(1, np.int64), np.ones((1, campaigns)), none),
    )
    candidates = sparse(bids)
    bidders = kernels.BidderArrays(
        candidates,
        np.ones(len(candidates.value)),
        ones,
        0 * ones,
        ones,
        *[0 * ones] * 4,
        ones,
        ones * 1e9,
    )._replace(**{name: np.array(each, float) for name, each in terms.items()})
    return kernels.expected_spend(0, 1, customers, bidders, 12, 2.5)


def test_each_kind_goes_to_its_best_net_value_and_ties_are_shared():
    out = spend([[1, 0.2, 0], [0, 0.4, 0.8]], bid_multiplier=[1, 1, 0.5])
    assert out[kernels.SPEND] == pytest.approx([5, 1, 2])
    assert out[kernels.CONTESTED] == pytest.approx([0, 0.5, 1])


def test_a_fee_wins_queries_and_drains_only_a_total_budget():
    terms = {"fee": [0, 4], "candidate_odds": [1, 1]}  # even odds
    assert spend([[1, 0.1]], **terms)[kernels.SPEND] == pytest.approx([0, 1])
    assert spend([[1, 0.1]], **terms, fee_capped=[0, 1])[kernels.SPEND] == pytest.approx([0, 21])


def test_the_runner_up_gets_what_the_best_is_not_there_for():
    assert spend([[1, 0.1]], availability=[0.3, 1])[kernels.SPEND] == pytest.approx([3, 0.7])
    assert spend([[1, 0.1]], ad_limit=[2, 1e9])[kernels.SPEND] == pytest.approx([2, 0.8])


def test_a_query_gets_an_ad_if_fewer_than_the_ads_left_come_before_it():
    none_of_five = np.exp(-5)  # of ten equal queries, half come before
    assert spend([[1]], ads=1)[kernels.SPEND] == pytest.approx([10 * none_of_five], rel=1e-3)
