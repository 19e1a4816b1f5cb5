import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from allocation.engine.comparison import hindsight
from allocation.engine.limits import PlanLimits
from allocation.engine.policy import Candidate, Query
from allocation.engine.priced.live import Priced
from allocation.engine.priced.planner import PricedPlanner
from allocation.engine.reasons import BELOW_THRESHOLD, SENT
from tests.months import (
    DAY,
    END,
    PLACES,
    START,
    PlainMonth,
    bid,
    market_of,
    population_of,
    revenue,
    rising_bids,
    simulate,
    steady_month,
    visits_at,
)

NO_CAP = PlanLimits(300)
HOUR = 3600


def build(month):
    planner, known = PricedPlanner(), month.known_at(month.market.now, 63)
    fit = planner.fit(month.market, known, None)
    return fit, planner.build_shard(month.market, fit, known)


def query(row=None, *, day=0, hour=9, left=5, capacity=5):
    return Query(START + day * DAY + hour * HOUR, START, END, 0, capacity, left, row, 0.5)


def candidate(amount, *, campaign=0, budget=1e6, spent=0.0):
    return Candidate(campaign, amount, amount, budget, spent)


def rivals(budget, **terms):
    """Campaign 0 outbids campaign 1 everywhere, but only campaign 1 has money to spare."""
    return market_of([*rising_bids(), bid(1, 0.08)], [budget, 1e6], **terms)


def spend_by_day(sales, campaign=0):
    theirs = [sale for sale in sales if sale.campaign == campaign]
    return np.bincount([s.query.day for s in theirs], [s.micros / 1e6 for s in theirs], 31)


@pytest.fixture(scope="module")
def tables():
    fit, rows = build(steady_month(market_of()))
    return Priced(fit.summary), rows[0]


def threshold(policy, *arguments, **options):
    return policy.choose(query(*arguments, **options), [candidate(0.1)]).threshold


def test_a_poor_bid_is_refused_early_and_taken_on_the_last_evening(tables):
    policy, row = tables
    assert policy.choose(query(row), [candidate(0.2)]).reason == BELOW_THRESHOLD
    assert policy.choose(query(row), [candidate(0.8)]).reason == SENT
    assert policy.choose(query(row, day=30, hour=20), [candidate(0.2)]).reason == SENT


def test_the_threshold_falls_with_time_and_rises_as_ads_are_used(tables):
    policy, row = tables
    by_day = [threshold(policy, row, day=day) for day in range(31)]
    by_left = [threshold(policy, row, left=left) for left in range(1, 8)]  # 6 and 7 by refunds
    assert np.all(np.diff(by_day) < 0)
    assert np.all(np.diff(by_left) < 0)


@pytest.mark.parametrize("row", [None, b"", b"\x09" * 80, b"\x02cut short"])
def test_a_customer_without_a_readable_row_is_treated_as_a_newcomer(tables, row):
    policy, _ = tables
    assert 0.1 < threshold(policy, row) < 0.8


@pytest.mark.parametrize("summary", [None, b"", b"priced 0\n", b"priced 2\nnot an archive"])
def test_without_tables_it_still_sells(summary):
    choice = Priced(summary).choose(query(), [candidate(0.1), candidate(0.3, campaign=1)])
    assert (choice.reason, choice.candidate.campaign) == (SENT, 1)


def test_last_months_tables_are_not_used(tables):
    policy, row = tables
    april = query(row)._replace(time=END + 9 * HOUR, month_start=END, month_end=END + 30 * DAY)
    assert policy.choose(april, [candidate(0.01)]).reason == SENT


def test_a_new_campaign_is_served_before_the_next_rebuild_and_paced(tables):
    policy, row = tables
    fresh = policy.choose(query(row), [candidate(0.7), candidate(0.9, campaign=9, budget=50)])
    hasty = policy.choose(
        query(row), [candidate(0.7), candidate(0.9, campaign=9, budget=50, spent=45)]
    )
    assert (fresh.reason, fresh.candidate.campaign, hasty.candidate.campaign) == (SENT, 9, 0)


def test_only_a_scarce_budget_has_a_price():
    fit, _ = build(steady_month(rivals(100), plan=NO_CAP))
    assert fit.prices[0] > 0.8
    assert fit.prices[1] < 0.01
    assert fit.expected_spend[0] == pytest.approx(100, rel=0.05)


def test_a_sample_finds_the_prices_of_everyone():
    whole, _ = build(steady_month(rivals(200), customers=400))
    tenth = steady_month(rivals(200), customers=100)
    sampled, _ = build(replace(tenth, population=replace(tenth.population, share=0.25)))
    assert sampled.prices[0] == pytest.approx(whole.prices[0], abs=0.02)


@pytest.mark.parametrize("terms", [{"spent": [100.0, 0]}, {"ends": [START + 5 * DAY, END]}])
def test_a_spent_or_ended_campaign_raises_no_threshold(terms):
    fit, rows = build(steady_month(rivals(100, day=10, **terms)))
    assert fit.expected_spend[0] == 0
    assert 0 < threshold(Priced(fit.summary), rows[0], day=10) <= 0.08


def test_a_paused_campaign_raises_no_threshold():
    paused = market_of([bid(0, 0.08), *rising_bids(campaign=1)])  # its bids are still in the book
    fit, rows = build(steady_month(paused))
    assert 0 < threshold(Priced(fit.summary), rows[0]) <= 0.08


def test_a_budget_is_paced_along_the_traffic_and_not_the_clock():
    rates = np.full((28 + 31, 60), 0.5)
    rates[0::7] = 3  # Sundays, which have over half of the traffic in five days of 31
    month = PlainMonth(rivals(100), population_of(visits_at(rates, first_day=-28), 60, NO_CAP))
    spend = spend_by_day(simulate(month, "priced"))
    assert spend.sum() == pytest.approx(100, rel=0.01)
    assert spend[0::7].sum() > 40
    assert spend[21:].sum() > 10


def test_a_campaign_of_ten_days_spends_its_budget_over_those_days():
    market = rivals(60, starts=[START + 10 * DAY, START], ends=[START + 20 * DAY, END])
    spend = spend_by_day(simulate(steady_month(market, plan=NO_CAP), "priced"))
    assert spend[10:20].sum() == pytest.approx(60, rel=0.02)
    assert spend[15:20].sum() > 15


def test_ads_are_saved_for_a_rich_campaign_that_starts_later():
    market = market_of([bid(0, 1.0), bid(1, 0.1)], [1e6, 1e6], starts=[START + 15 * DAY, START])
    month = steady_month(market)
    assert revenue(simulate(month, "priced")) > 0.98 * hindsight(month)


def test_a_daily_limit_is_spent_each_day_on_its_better_bids():
    month = steady_month(rivals(1e6, daily_limit=[5, np.inf]), plan=NO_CAP)
    sales = simulate(month, "priced")
    spend = spend_by_day(sales)
    assert spend.max() <= 5 + 1e-9
    assert spend.mean() > 4.8
    assert revenue(sales) > revenue(simulate(month, "greedy")) + 5


@pytest.mark.parametrize("plan", [PlanLimits(300, 1), PlanLimits(300, None, 6 * 60)])
def test_under_a_daily_cap_or_gap_it_waits_for_the_days_better_queries(plan):
    month = steady_month(market_of(), customers=15, rate=8, plan=plan)
    assert revenue(simulate(month, "priced")) > 1.08 * revenue(simulate(month, "greedy"))


@pytest.mark.long
def test_with_budgets_only_and_no_history_it_comes_near_hindsight():
    rng = np.random.default_rng(0)
    bids = [
        bid(campaign, rng.integers(1, 10) / 10, int(place))
        for campaign in range(12)
        for place in rng.choice(PLACES, 3, replace=False)
    ]
    market = market_of(bids, rng.integers(50, 350, 12))
    month = steady_month(market, customers=100, history_days=0, plan=NO_CAP)
    assert revenue(simulate(month, "priced")) > 0.99 * hindsight(month)


@pytest.mark.parametrize("ads", [1, 12, 300, 10**9])
def test_a_row_is_small_whatever_the_cap(ads):
    _, rows = build(steady_month(market_of(), customers=5, plan=PlanLimits(ads)))
    assert max(map(len, rows)) <= 141


def test_deciding_does_not_load_numba():
    program = (
        "import sys; from allocation.engine.policies import *;"
        "[load_policy(name, None) for name in LIVE_POLICIES]; sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_a_fall_in_traffic_is_not_expected_to_go_on():
    def first_threshold(earlier):
        rates = np.repeat([earlier, 0.4], [28, 14])[:, None] * np.ones(200)
        fit, rows = build(
            PlainMonth(market_of(), population_of(visits_at(rates, first_day=-42), 200))
        )
        return np.mean([threshold(Priced(fit.summary), row) for row in rows[:40]])

    assert first_threshold(1.2) > 0.9 * first_threshold(0.4)
