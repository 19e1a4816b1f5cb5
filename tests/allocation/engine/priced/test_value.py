"""Fees, costs and campaigns' limits, in the tables and in the auction."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from allocation.engine.limits import PlanLimits
from allocation.engine.planning import NEVER, SentAds
from allocation.engine.policy import Candidate
from allocation.engine.priced.live import Priced
from allocation.engine.reasons import BELOW_THRESHOLD
from tests.allocation.engine.priced.test_priced import NO_CAP, build, query, threshold
from tests.allocation.engine.redemption.street import bidder, income, street_month
from tests.months import DAY, PLACES, START, bid, rising_bids, simulate


@pytest.mark.long
def test_a_lower_bid_wins_once_its_fee_has_proved_to_be_worth_more():
    bids, bidders = [bid(0, 0.3), bid(1, 0.2)], [bidder(0), bidder(1, fee=3)]
    month = street_month(bids, bidders, lambda campaign, place: 0.3, customers=100)
    late = [ad.campaign for ad in simulate(month, "priced") if ad.query.day >= 10]
    assert np.mean(late) > 0.9


@pytest.mark.long
def test_a_small_budget_is_kept_for_the_ads_that_will_be_redeemed():
    bids, bidders = [bid(0, 0.05), bid(1, 0.02)], [bidder(0, budget=10, fee=2), bidder(1)]
    month = street_month(bids, bidders, lambda c, place: 0.5 / (1 + place) ** 2, plan=NO_CAP)
    theirs = [ad for ad in simulate(month, "priced") if ad.campaign == 0]
    assert len(theirs) > 190
    assert np.mean([ad.query.place == 0 for ad in theirs]) > 0.7  # of eight places


@pytest.mark.long
def test_a_cent_with_a_huge_fee_that_is_never_paid_costs_under_three_percent():
    def earned(bids, bidders):
        month = street_month(bids, bidders, lambda c, place: 0.05 * (c == 0), customers=200)
        return income(simulate(month, "priced"))

    honest = earned(rising_bids(), [bidder(0)])
    assert earned([*rising_bids(), bid(1, 0.01)], [bidder(0), bidder(1, fee=1e6)]) > 0.97 * honest


@pytest.mark.long
def test_a_total_budget_is_paced_with_its_fees():
    bidders = [bidder(0, fee=2, total_budget=150_000_000), bidder(1)]
    month = street_month([bid(0, 0.2), bid(1, 0.1)], bidders, lambda *ad: 0.3, plan=NO_CAP)
    theirs = [ad for ad in simulate(month, "priced") if ad.campaign == 0]
    assert 145 < income(theirs) <= 150
    assert income([ad for ad in theirs if ad.query.day >= 16]) > 35


def test_a_value_is_the_charge_and_the_expected_fee_less_the_cost():
    fit, rows = build(street_month([bid(0, 0.3)], [bidder(0, fee=2)]))
    choice = Priced(fit.summary).choose(query(rows[0]), [Candidate(0, 0.3, 0.3, 1e6, 0, 2, 0.01)])
    assert 0 < choice.probability < 0.2
    assert choice.values == pytest.approx([0.3 + 2 * choice.probability - 0.01])


def test_an_ad_that_costs_more_than_it_earns_is_not_sent_even_without_tables():
    candidate = Candidate(0, 0.003, 0.003, 1e6, 0, cost=0.004)
    assert Priced(None).choose(query(), [candidate]).reason == BELOW_THRESHOLD


def first_threshold(month, customer=0):
    fit, rows = build(month)
    return threshold(Priced(fit.summary), rows[customer])


def test_thresholds_count_fees_and_costs():
    plain = first_threshold(street_month([bid(0, 0.1)], [bidder(0)]))
    assert first_threshold(street_month([bid(0, 0.1)], [bidder(0, fee=2)])) > plain + 0.02
    costly = street_month([bid(0, 0.1)], [bidder(0)], segment_cost=50_000)
    assert first_threshold(costly) == pytest.approx(plain / 2)


RICH_AND_POOR = [bid(0, 1.0), bid(1, 0.1)]


@pytest.mark.parametrize(
    "limits",
    [
        {"frequency_cap": 1, "frequency_days": 31},
        {"excluded_places": frozenset(range(PLACES))},
        {"total_budget": 0},
    ],
)
def test_no_ads_are_saved_for_a_campaign_that_cannot_take_them(limits):
    assert first_threshold(street_month(RICH_AND_POOR, [bidder(0), bidder(1)])) > 0.8
    assert first_threshold(street_month(RICH_AND_POOR, [bidder(0, **limits), bidder(1)])) < 0.15


def test_no_ads_are_saved_for_an_excluded_segment_or_a_bid_under_the_floor():
    month = street_month(RICH_AND_POOR, [bidder(0, excluded_segments=frozenset([4])), bidder(1)])
    audiences = [month.population.audiences[0]._replace(segments=frozenset([4]))]
    excluded = replace(month, population=replace(month.population, audiences=audiences))
    assert first_threshold(month) > 0.8 > 0.1 >= first_threshold(excluded)
    assert first_threshold(replace(month, market=replace(month.market, floor=1_500_000))) == 0


@pytest.mark.parametrize(
    ("limits", "redeemed"),
    [({"rest_days": 60}, START - 60), ({"frequency_cap": 1, "frequency_days": 60}, NEVER)],
)
def test_a_customers_own_past_ads_and_rest_are_known_to_their_row(limits, redeemed):
    month = street_month(RICH_AND_POOR, [bidder(0, **limits), bidder(1)], plan=PlanLimits(1))
    ad = SentAds._make(np.array([[0, 0, 0, START - DAY, START + DAY, redeemed]]).T.copy())
    fit, rows = build(replace(month, population=replace(month.population, ads=ad)))
    spent, fresh = (threshold(Priced(fit.summary), row, left=1) for row in rows[:2])
    assert spent <= 0.1 < 0.8 < fresh


def test_under_a_frequency_cap_the_other_ads_are_still_sold():
    month = street_month(RICH_AND_POOR, [bidder(0, frequency_cap=2, frequency_days=31), bidder(1)])
    sold = Counter(ad.campaign for ad in simulate(month, "priced"))
    assert sold[0] > 0.95 * 2 * 60
    assert sold[1] > 0.95 * 3 * 60


@pytest.mark.parametrize("policy", ["paper", "mirror-descent"])
def test_other_policies_take_no_notice_of_fees(policy):
    def sent(fee):
        bidders = [bidder(0), bidder(1, fee=fee)]
        month = street_month([*rising_bids(), bid(1, 0.3)], bidders, lambda *ad: 0.5, customers=20)
        return [(ad.query.visit, ad.campaign) for ad in simulate(month, policy)]

    assert sent(5) == sent(0)
