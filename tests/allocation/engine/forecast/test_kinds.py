import random
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from allocation.engine.bids import ANY, MICROS, Audience, BidBook
from allocation.engine.forecast import learn, predict
from allocation.engine.forecast.kinds import price_kinds, situations_of
from allocation.engine.forecast.parameters import FORECAST
from allocation.engine.forecast.prediction import _strata
from allocation.engine.forecast.week import WEEK_STEPS
from allocation.engine.geography import Fence, Geography
from allocation.engine.planning import CampaignTerms
from tests.months import PLACES, bid, market_of, population_of, visits_at

CAMPAIGNS = 30
FLOORS = {2: 400_000}


def some_bids():
    """Half are on anywhere, and each has its own hours and days."""
    rng = random.Random(0)
    return [
        bid(n % CAMPAIGNS, rng.randint(1, 99) / 100, rng.choice([ANY, n % PLACES]))._replace(
            start=60 * rng.randrange(8, 13), end=60 * rng.randrange(16, 22), days=rng.randrange(128)
        )
        for n in range(4 * CAMPAIGNS)
    ]


def test_a_kind_has_the_auctions_bids_less_those_under_the_floor_or_excluded():
    terms = [CampaignTerms(excluded_places=frozenset([n % 5])) for n in range(CAMPAIGNS)]
    market = market_of(budgets=[1e6] * CAMPAIGNS)
    fences = [Fence(place, floor=FLOORS.get(place, 0)) for place in range(PLACES)]
    book = BidBook(some_bids(), Geography(fences))
    market = replace(market, bids=book, campaigns=replace(market.campaigns, terms=terms))

    for place, day, hour in np.ndindex(PLACES, 7, 13):
        step = day * WEEK_STEPS // 7 + 2 * (8 + hour)
        situation = situations_of(market).at[place, [step]]
        candidates = price_kinds(market, [Audience()], situation, np.zeros(1, np.int64)).candidates
        assert list(zip(candidates.column, candidates.value, strict=True)) == [
            (rule.campaign, rule.micros / MICROS)
            for rule in book.match(place, Audience(), day, 60 * (8 + hour))
            if rule.micros >= FLOORS.get(place, 0) and rule.campaign % 5 != place
        ]


def test_past_the_limit_on_candidates_a_sample_of_kinds_keeps_each_campaigns_traffic():
    market = market_of(some_bids(), [1e6] * CAMPAIGNS)
    population = population_of(visits_at(np.ones((28, 100)), first_day=-28), 100)

    def candidates_and_traffic():
        forecast = predict(market, learn(market, population), population)
        candidates, crowd = forecast.kinds.candidates, forecast.crowd
        share = np.bincount(crowd.column, crowd.value)
        return len(candidates.value), np.bincount(
            candidates.column, share[candidates.owner], CAMPAIGNS
        )

    whole, exact = candidates_and_traffic()
    samples = []
    for part in range(3, 9):
        with patch.dict(vars(FORECAST), most_candidates=whole // part):
            sampled, traffic = candidates_and_traffic()
        assert sampled == pytest.approx(whole / part, rel=0.2)  # the size comes from an estimate
        samples.append(traffic)

    assert np.mean(samples, axis=0) == pytest.approx(exact, abs=0.05)
    assert np.mean(samples) == pytest.approx(exact.mean(), rel=0.03)


def test_the_sample_keeps_busy_kinds_and_enough_of_a_small_audiences():
    weight, audience = np.full(3000, 0.01), np.repeat([0, 1], [2000, 1000])
    busy = np.arange(5, 2000, 50)
    weight[busy], weight[2000:] = 1, 1e-6

    drawn, stratum = _strata(audience, weight, 400)

    assert (drawn[stratum[busy]] == busy).all() and (np.bincount(stratum)[stratum[busy]] == 1).all()
    assert np.array_equal(audience[drawn[stratum]], audience)
    assert audience[drawn].sum() >= 0.8 * FORECAST.min_crowd_places
