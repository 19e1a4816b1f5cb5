from dataclasses import replace

import numpy as np
import pytest

from allocation.engine.bids import Audience
from allocation.engine.planning import NEVER, SentAds, Visits
from allocation.engine.policy import Candidate
from allocation.engine.redemption import features
from allocation.engine.redemption.calibration import calibrate, estimator
from allocation.engine.redemption.fitting import fit_model
from allocation.engine.redemption.model import Predictor, RedemptionModel, read_profile
from allocation.engine.redemption.parameters import Weights
from tests.allocation.engine.redemption.street import bidder, street
from tests.months import DAY, PLACES, START, population_of

CUSTOMERS = 400
MARKET = street([], [bidder(0, fee=1), bidder(1, fee=1)], day=28)
NO_VISITS = Visits(*np.zeros((3, 0), np.int64))


def history(probability, *, count=8000, days=28, delay=3600, visits=NO_VISITS):
    """Ads at random, each redeemed with `probability(customer, campaign, place)` after `delay`."""
    rng = np.random.default_rng(0)
    customer, campaign, place = (rng.integers(n, size=count) for n in (CUSTOMERS, 2, PLACES))
    time = MARKET.now - rng.integers(1, days * DAY, count)
    redeems = rng.random(count) < probability(customer, campaign, place)
    redeemed = np.where(redeems & (time + delay < MARKET.now), time + delay, NEVER)
    ads = SentAds(customer, campaign, place, time, time + 7 * DAY, redeemed)
    return replace(population_of(visits, CUSTOMERS), ads=ads)


def mean(estimate, campaign=0, places=range(PLACES), customers=range(CUSTOMERS)):
    return np.mean([estimate(k, campaign, place) for k in customers for place in places])


def test_before_any_ad_it_expects_little_and_more_near_the_store():
    estimate = estimator(MARKET, population_of(NO_VISITS, 1))
    assert 0.005 < estimate(0, 0, 7) < estimate(0, 0, 2) < estimate(0, 0, 0) < 0.06


def test_it_learns_each_campaigns_rate():
    estimate = estimator(MARKET, history(lambda k, campaign, place: np.where(campaign, 0.2, 0.04)))
    assert (mean(estimate, 0), mean(estimate, 1)) == pytest.approx((0.04, 0.2), rel=0.2)


def test_it_learns_how_far_people_will_go():
    estimate = estimator(MARKET, history(lambda k, c, place: 0.4 / (1 + abs(place - c)) ** 2))
    assert mean(estimate, places=[0]) == pytest.approx(0.4, rel=0.2)
    assert mean(estimate, places=[3]) == pytest.approx(0.025, rel=0.3)


def test_it_learns_who_redeems():
    estimate = estimator(MARKET, history(lambda k, c, place: np.where(k % 2, 0.3, 0.02)))
    keen, others = (mean(estimate, customers=range(first, CUSTOMERS, 2)) for first in (1, 0))
    assert keen > 2 * others


def test_it_learns_which_segment_likes_which_campaign_even_for_members_who_had_no_ad():
    population = history(lambda k, campaign, place: np.where(k % 2 == campaign, 0.2, 0.02))
    population = replace(
        population,
        ads=population.ads.where(population.ads.customer >= 2),
        audience=np.arange(CUSTOMERS) % 2,
        audiences=[Audience(frozenset([7])), Audience(frozenset([9]))],
    )
    estimate = estimator(MARKET, population)
    assert estimate(0, 0, 3) > 4 * estimate(1, 0, 3)
    assert estimate(1, 1, 3) > 4 * estimate(0, 1, 3)


def test_it_learns_from_where_a_customer_had_been_and_never_from_where_they_went_afterwards():
    customer = np.repeat(np.arange(CUSTOMERS), 6)
    visits = Visits(customer, np.where(customer % 2, 0, 7), np.full(len(customer), START - DAY))
    population = history(lambda k, c, place: np.where(k % 2, 0.2, 0.03), count=1500, visits=visits)
    model = fit_model(MARKET, population, usual_value=1, month_ads=1)
    assert Weights(*model.weights).log_visits_near > 0.6

    later = replace(population, visits=replace(visits, time=visits.time * 0 + MARKET.now - 1))
    table = features.examples_of(MARKET, later, features.distances_of(model.sites)).features
    assert not Weights(*table.T).log_visits_near.any()


def test_ads_that_can_still_be_redeemed_are_not_yet_failures():
    delay = np.random.default_rng(1).integers(4 * DAY, 7 * DAY, 8000)
    population = history(lambda *ad: 0.2, days=9, delay=delay)
    assert np.mean(population.ads.redeemed < NEVER) < 0.1
    assert mean(estimator(MARKET, population)) == pytest.approx(0.2, rel=0.25)


def test_a_sample_learns_a_small_campaigns_rate_from_everyones_totals():
    everyone = history(lambda k, campaign, place: np.where(campaign, 0.3, 0.03))
    rare = (everyone.ads.campaign == 0) | (everyone.ads.customer >= 40)
    sample = replace(everyone, ads=everyone.ads.where(rare)).subset(np.arange(40))
    assert not (sample.ads.campaign == 1).any()
    estimate = estimator(MARKET, sample)
    assert mean(estimate, 1, customers=range(40)) > 4 * mean(estimate, 0, customers=range(40))


def counted_fee(population, *, fee, spent=0.0):
    model = fit_model(MARKET, population, usual_value=0.3, month_ads=4000)
    predictor = Predictor(RedemptionModel.from_bytes(model.to_bytes()))
    [probability], [expected] = predictor.expected_fees(
        0, b"", [Candidate(0, 0.01, 0.01, 100, spent, fee)]
    )
    return expected / probability


def test_an_unproven_fee_counts_in_full_only_if_it_is_modest():
    nothing_sent = population_of(NO_VISITS, 1)
    assert counted_fee(nothing_sent, fee=2) == pytest.approx(2)
    assert counted_fee(nothing_sent, fee=1e6) < 10


def test_an_unproven_fee_counts_for_less_with_each_ad_even_before_the_next_rebuild():
    fees = [counted_fee(population_of(NO_VISITS, 1), fee=1e6, spent=spent) for spent in (0, 2, 4)]

    # The same credit is spread over 200 more ads each time.
    assert fees[0] > fees[1] == pytest.approx(1)
    assert 1 / fees[2] - 1 / fees[1] == pytest.approx(1 / fees[1] - 1 / fees[0])


def test_a_fee_that_has_been_paid_counts_in_full():
    assert counted_fee(history(lambda *ad: 0.05), fee=1) == pytest.approx(1)


@pytest.mark.parametrize("data", [b"", b"short", bytes(4) + b"\x09\x09"])
def test_an_unreadable_profile_is_a_newcomers(data):
    assert read_profile(data) == (0, (), {})


def test_calibration_is_tested_on_later_ads_and_shows_a_change():
    population = history(lambda *ad: 0.1)
    steady = calibrate(MARKET, population)
    ads, expected, redeemed = np.sum([band[2:] for band in steady["bands"]], axis=0)
    assert ads + steady["learnt_from"] == 8000
    assert expected == pytest.approx(redeemed, rel=0.2)

    stopped = (population.ads.campaign == 1) & (population.ads.time >= steady["since"])
    ads = population.ads._replace(redeemed=np.where(stopped, NEVER, population.ads.redeemed))
    _, (_, _, expected, redeemed) = calibrate(MARKET, replace(population, ads=ads))["campaigns"]
    assert (expected > 150, redeemed) == (True, 0)


def test_there_is_no_calibration_without_ads():
    assert calibrate(MARKET, population_of(NO_VISITS, 1)) is None
