from dataclasses import replace
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocation.engine.comparison import compare
from allocation.engine.limits import PlanLimits
from allocation.engine.planning import Visits
from allocation.engine.policies import LIVE_POLICIES, load_planner, load_policy
from allocation.engine.policy import Candidate, Query
from allocation.engine.reasons import BELOW_THRESHOLD, PACED, SENT
from tests.months import (
    DAY,
    END,
    START,
    bid,
    market_of,
    revenue,
    rising_bids,
    simulate,
    steady_month,
)

MID_MONTH = START + 15 * DAY + 13 * 3600
MARKET = market_of([*rising_bids(), bid(1, 0.15), bid(2, 0.6, place=2)], [40, 1000, 10])
MONTH = steady_month(MARKET, customers=30)


@cache
def advised(name):
    planner = load_planner(name)
    summary = planner and planner.fit(MARKET, MONTH.known_at(START, 63), None).summary
    return load_policy(name, summary)


def query(day=0, left=5):
    return Query(START + day * DAY, START, END, 0, 5, left, None, 0.5)


@pytest.mark.parametrize("policy", LIVE_POLICIES)
@pytest.mark.long
def test_cutting_the_visits_off_at_mid_month_changes_no_earlier_decision(policy):
    visits = MONTH.population.visits
    kept = visits.time < MID_MONTH
    earlier = Visits(visits.customer[kept], visits.place[kept], visits.time[kept])
    cut = replace(MONTH, population=replace(MONTH.population, visits=earlier))

    def decisions(month):
        sales = [sale for sale in simulate(month, policy) if sale.query.time < MID_MONTH]
        return [(s.query.time, s.query.customer, s.campaign, s.micros) for s in sales]

    assert decisions(cut) == decisions(MONTH) != []


def test_priced_beats_every_baseline_and_only_hindsight_beats_it():
    policies = ["offline", "priced", "mirror-descent", "msvv", "greedy"]
    offline, priced, *baselines = (outcome.share for outcome in compare(MONTH, policies).outcomes)
    assert 1 >= offline > priced > max(baselines) + 0.02


@pytest.mark.long
def test_prices_from_a_sample_earn_nearly_as_much_as_those_from_everyone(monkeypatch):
    everyone = revenue(simulate(MONTH, "priced"))
    monkeypatch.setattr("allocation.engine.simulator.SAMPLE_SIZE", 15)
    assert revenue(simulate(MONTH, "priced")) == pytest.approx(everyone, rel=0.03)


@pytest.mark.parametrize("policy", ["priced", "mirror-descent"])
@pytest.mark.parametrize(
    "empty",
    [
        steady_month(market_of([]), customers=3),
        steady_month(market_of([], []), customers=3),
        steady_month(market_of(budgets=[0]), customers=3),
        steady_month(market_of(), customers=0),
        steady_month(market_of(), customers=3, rate=0),
        steady_month(market_of(), customers=3, plan=PlanLimits(0)),
    ],
    ids=["bids", "campaigns", "budget", "customers", "visits", "ads"],
)
@pytest.mark.filterwarnings("error")
def test_a_month_that_lacks_something_sells_nothing(policy, empty):
    assert simulate(empty, policy) == []


def test_greedy_takes_the_highest_charge_and_not_the_highest_bid():
    candidates = [Candidate(0, 0.9, 0.2, 1, 0.8), Candidate(1, 0.3, 0.3, 9, 0)]
    assert advised("greedy").choose(query(), candidates).candidate.campaign == 1


def test_msvv_prefers_the_fuller_budget_until_the_bids_differ_enough():
    def winner(amount):
        candidates = [Candidate(0, amount, amount, 10, 5), Candidate(1, 1, 1, 10, 0)]
        return advised("msvv").choose(query(), candidates).candidate.campaign

    # (1 - e^-1) / (1 - e^-0.5) = 1.6065
    assert (winner(1.60), winner(1.61)) == (1, 0)


def test_mirror_descent_holds_back_a_budget_or_a_cap_that_is_ahead_of_the_clock():
    def reason(day, *, spent=0, left=5):
        candidates = [Candidate(0, 0.3, 0.3, 100, spent)]
        return advised("mirror-descent").choose(query(day, left), candidates).reason

    assert reason(0, spent=99) in (PACED, BELOW_THRESHOLD)
    assert reason(0, left=1) == BELOW_THRESHOLD
    assert reason(30, spent=60, left=2) == SENT


@pytest.mark.parametrize("policy", ["priced", "greedy", "msvv", "mirror-descent"])
@given(
    amount=st.floats(0.05, 2),
    spent=st.floats(0, 35),
    percent=st.integers(1, 100),
    paid=st.floats(0, 4.9),
    day=st.integers(0, 30),
)
def test_a_surcharge_never_wins_a_query(policy, amount, spent, percent, paid, day):
    def wins(spent, percent):
        charge = min(amount, (40 - spent) * 100 / (100 + percent))
        candidates = [Candidate(0, amount, charge, 40, spent), Candidate(1, 0.15, 0.15, 1000, 0)]
        choice = advised(policy).choose(query(day), candidates)
        return choice.reason == SENT and choice.candidate.campaign == 0

    assert wins(spent + paid, percent) <= wins(spent, 0)


@pytest.mark.parametrize("name", ["", "Greedy", "paper-typo", "offline"])
def test_an_unknown_policy_is_an_error_that_names_the_known_ones(name):
    with pytest.raises(ValueError, match="Choose from: priced, paper"):
        load_policy(name, None)
    with pytest.raises(ValueError, match="Choose from: priced, paper"):
        load_planner(name)


@pytest.mark.parametrize("name", LIVE_POLICIES)
def test_only_priced_values_an_ad_by_its_fee_and_cost_too(name):
    candidate = Candidate(0, 0.6, 0.5, budget=10, spent=0, fee=2, cost=0.125)

    assert load_policy(name, None).values([candidate], [0.25]) == [
        0.625 if name == "priced" else 0.5
    ]
