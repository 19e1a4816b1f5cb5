"""Automatic bids, over whole months of a street whose shoppers redeem more when they are near."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from allocation.engine import reasons
from allocation.engine.bids import LEAST_AUTO_BID, MICROS
from allocation.engine.comparison import compare
from allocation.engine.limits import PlanLimits
from allocation.engine.policies import LIVE_POLICIES, load_policy
from allocation.engine.redemption.model import prior_probability
from allocation.engine.simulator import Simulation
from tests.allocation.engine.redemption.street import bidder, street_month
from tests.months import bid, revenue, simulate

ROOMY = PlanLimits(100)
FLAT_AND_PRICED = ["greedy", pytest.param("priced", marks=pytest.mark.long)]


def auto(id_, **terms):
    return bidder(id_, bidding="auto", **terms)


def month_of(bidders, amounts=(), *, floor=0.0, **options):
    """Every campaign bids anywhere. `amounts` are the manual ones', in order."""
    amounts = iter(amounts)
    bids = [
        bid(each.id, 0)._replace(micros=LEAST_AUTO_BID, automatic=True)
        if each.limits.bidding == "auto"
        else bid(each.id, next(amounts))
        for each in bidders
    ]
    bids = [rule._replace(advertiser=bidders[rule.campaign].advertiser) for rule in bids]
    month = street_month(bids, bidders, lambda _, place: 0.4 / (1 + place) ** 2, **options)
    return replace(month, market=replace(month.market, floor=round(floor * MICROS)))


def ads_of(campaign, ads):
    return [ad for ad in ads if ad.campaign == campaign]


def charges(ads):
    return {ad.micros / MICROS for ad in ads}


@pytest.mark.parametrize("policy", FLAT_AND_PRICED)
@pytest.mark.parametrize(("floor", "least"), [(0, 0.01), (0.05, 0.05), (30, 30)])
def test_alone_it_pays_the_floor_however_large_its_budget(policy, floor, least):
    ads = simulate(month_of([auto(0, budget=1e9, fee=2)], floor=floor), policy)
    assert charges(ads) == {least}
    assert len(ads) > 0.9 * 60 * 5


@pytest.mark.parametrize(
    "rival",
    [
        bidder(1, budget=0),
        bidder(1, ends_on=date(2026, 2, 1)),
        auto(1, excluded_places=frozenset(range(4))),
    ],
)
def test_a_flat_bid_pays_the_floor_where_no_rival_can_buy_the_ad(rival):
    ours = auto(0, excluded_places=frozenset(range(4, 8)))
    assert charges(simulate(month_of([ours, rival], [5], plan=ROOMY), "greedy")) == {0.01}


@pytest.mark.long
def test_it_pays_the_floor_as_soon_as_its_last_rival_leaves():
    class Deserted(Simulation):
        def decide(self, auction, query, bids, draw=0.0):
            alone = replace(auction, bids=auction.bids.replacing({1: ()}))
            return super().decide(alone, query, bids[:1], draw)

    month = month_of([auto(0), bidder(1)], [0.2], plan=ROOMY)
    assert charges(Deserted(month).run("priced").ads) == {0.01}


@pytest.mark.parametrize("policy", FLAT_AND_PRICED)
def test_two_campaigns_of_one_advertiser_do_not_bid_each_other_up(policy):
    bidders = [auto(0), replace(auto(1), advertiser=0), replace(bidder(2, budget=5), advertiser=0)]
    ads = simulate(month_of(bidders, [0.5]), policy)
    assert charges(ads_of(0, ads) + ads_of(1, ads)) == {0.01}


@pytest.mark.parametrize("policy", FLAT_AND_PRICED)
def test_with_money_to_spare_it_pays_little_more_than_its_rival(policy):
    ads = simulate(month_of([auto(0), bidder(1)], [0.2], plan=ROOMY), policy)
    assert len(ads_of(0, ads)) > 0.9 * len(ads)
    assert max(charges(ads)) < 0.3


@pytest.mark.parametrize("policy", FLAT_AND_PRICED)
def test_against_a_rival_it_spreads_its_whole_budget_over_the_month(policy):
    ads = ads_of(0, simulate(month_of([auto(0, budget=60), bidder(1)], [0.2], plan=ROOMY), policy))
    assert 58 < revenue(ads) <= 60
    assert 20 < revenue([ad for ad in ads if ad.query.day < 15]) < 40


@pytest.mark.long
@pytest.mark.parametrize(("rivals", "budget"), [([], 2), ([bidder(1)], 50)])
def test_a_small_budget_buys_the_ads_that_are_likeliest_to_be_redeemed(rivals, budget):
    month = month_of([auto(0, budget=budget), *rivals], [0.2], plan=ROOMY)
    ads = ads_of(0, simulate(month, "priced"))
    assert revenue(ads) > 0.95 * budget
    assert np.mean([ad.query.place <= 1 for ad in ads]) > 0.8  # of eight places


@pytest.mark.parametrize("policy", FLAT_AND_PRICED)
def test_no_ad_is_bought_whose_redemption_would_cost_more_than_the_ceiling(policy):
    campaign = auto(0, fee=1, max_cost_per_redemption=2 * MICROS)
    month, bought = month_of([campaign, bidder(1)], [0.02], plan=ROOMY), []

    class Watched(Simulation):
        def book(self, query, result):
            if result.sale and result.sale.rule.automatic:
                probability = result.choice.probability or prior_probability(500 * query.place)
                bought.append(result.sale.charge / MICROS / probability + 1)
            super().book(query, result)

    Watched(month).run(policy)
    assert len(bought) > 100
    assert 1.5 < max(bought) <= 2


@pytest.mark.parametrize("policy", LIVE_POLICIES)
def test_it_bids_before_any_rebuild(policy):
    simulation = Simulation(month_of([auto(0, budget=100)]))
    query = simulation.month.queries[0]
    result = simulation.decide(simulation.auction(load_policy(policy, None)), query, query.bids)
    assert result.sale.charge == LEAST_AUTO_BID


@pytest.mark.parametrize(("policy", "charge"), [("priced", 55_000), ("greedy", LEAST_AUTO_BID)])
def test_before_any_rebuild_it_covers_the_cost_of_its_text_if_it_must(policy, charge):
    simulation = Simulation(month_of([auto(0, budget=100)], segment_cost=50_000))
    query = simulation.month.queries[0]
    result = simulation.decide(simulation.auction(load_policy(policy, None)), query, query.bids)
    assert result.sale.charge == charge


def test_it_says_when_even_the_floor_costs_too_much():
    simulation = Simulation(month_of([auto(0, max_cost_per_redemption=MICROS)], floor=0.5))
    query = simulation.month.queries[0]
    result = simulation.decide(simulation.auction(load_policy("greedy", None)), query, query.bids)
    assert result.reason == reasons.MAX_COST


def test_the_last_of_its_budget_never_goes_under_the_floor():
    ads = simulate(month_of([auto(0, budget=1.04)], floor=0.05), "greedy")
    assert (charges(ads), len(ads)) == ({0.05}, 20)


def test_a_flat_bid_is_paced_over_the_campaigns_own_days():
    days = {"starts_on": date(2026, 3, 20), "ends_on": date(2026, 3, 29)}
    ads = simulate(month_of([auto(0, budget=1, **days)], plan=ROOMY), "greedy")
    assert np.bincount([ad.query.day - 19 for ad in ads]) == pytest.approx([10] * 10, abs=1)


def test_a_flat_bid_is_paced_however_high_the_going_rate():
    ads = simulate(month_of([auto(0, budget=3.1), bidder(1, budget=0)], [5], plan=ROOMY), "greedy")
    assert len(ads) == 310 and len({ad.query.day for ad in ads}) >= 30


def test_a_flat_bid_is_paced_to_its_daily_limit():
    dear = replace(bidder(2, budget=0), advertiser=2)
    bidders = [auto(0, daily_limit=6 * MICROS), bidder(1), dear, bidder(3)]
    ads = ads_of(0, simulate(month_of(bidders, [0.2, 9, 0.2], plan=ROOMY), "greedy"))
    assert revenue(ads) > 0.9 * 6 * 31 and revenue(ads) / len(ads) < 0.3


@pytest.mark.long
def test_every_policy_plays_it_and_none_claims_a_share_of_hindsight():
    month = month_of([auto(0, budget=10), bidder(1, budget=10)], [0.2], customers=30)
    for result in compare(month).outcomes:
        assert 0 < revenue(ads_of(0, result.ads)) <= 10, result.policy
        assert result.share is None
