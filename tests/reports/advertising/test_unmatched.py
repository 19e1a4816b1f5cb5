"""Causes that stop a bid before the auction, each checked against the live decision."""

from datetime import date
from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils import timezone

from advertisers import fences, stores
from advertisers.models import Bid
from reports.advertising import coverage
from reports.advertising.delivery_status import progress_of
from tests import factories
from tests.allocation.decisions.asking import ask, ask_many, crowd
from tests.factories import NOON
from tests.purchases import redeem
from tests.reports.advertising.test_delivery import TODAY, codes, delivery_of


@pytest.fixture
def place(carrier):
    return factories.place()


def give_radius(campaign, **terms):
    stores.change(campaign.advertiser.stores.first(), {"radius_m": 200, **terms}, actor="test")


def test_an_age_limit_that_nobody_is_known_to_meet_is_not_live(place):
    campaign = factories.campaign(min_age=21)
    assert not ask(factories.customer(), place).sent
    found = delivery_of(campaign)
    assert (codes(found.obstacles), found.warnings) == (["age_unknown"], [])
    assert "21" in found.obstacles[0].advice
    assert progress_of(campaign, today=TODAY).state == "age_unknown"


@pytest.mark.parametrize(
    ("age", "bid", "expected"),
    [
        (21, {}, ["age_limit"]),
        (0, {"segment": True}, ["other_segments"]),
        (0, {"start_minute": 18 * 60}, ["other_hours"]),
        (21, {"segment": True, "days": 1}, ["age_limit", "other_segments", "other_hours"]),
    ],
)
def test_visitors_who_did_not_match_are_not_said_to_be_nobody(place, age, bid, expected):
    campaign, segment = factories.campaign(min_age=age), factories.segment()
    campaign.bids.update(**bid | ({"segment": segment} if "segment" in bid else {}))
    factories.customer(age_band=25, segments=[segment])  # who stays at home
    assert not ask(factories.customer(), place).sent
    found = delivery_of(campaign)
    assert (found.obstacles, codes(found.warnings), found.unseen) == ([], expected, True)


def test_an_age_limit_that_stops_most_visitors_is_named_while_some_get_the_ad(place):
    campaign = factories.campaign(min_age=21)
    ask_many([(who, place, NOON) for who in [*crowd(6), factories.customer(age_band=25)]])
    found = delivery_of(campaign)
    assert (codes(found.warnings), codes(found.outcomes)) == (["age_limit"], ["won"])


def test_a_store_with_no_radius_is_named_in_a_draft_and_beside_one_that_has(place):
    campaign = factories.campaign(status="draft")
    campaign.bids.update(near=Bid.Near.STORES)
    assert codes(delivery_of(campaign).obstacles) == ["draft", "no_radius"]
    give_radius(campaign)
    factories.store(advertiser=campaign.advertiser, name="Pier")
    found = delivery_of(campaign)
    assert (codes(found.obstacles), codes(found.warnings)) == (["draft"], ["no_radius"])
    assert "“Pier”" in found.warnings[0].advice


def test_each_bids_cause_is_named_and_is_a_warning_once_another_bid_works(place):
    campaign = factories.campaign()
    campaign.bids.update(start_minute=22 * 60)
    pier = {"name": "Pier", "radius_m": 300, "latitude": 40.758, "longitude": -73.9855}
    campaign.bids.create(place=fences.propose(campaign.advertiser, pier, actor="test"), amount=1)
    assert not ask(factories.customer(), place).sent
    assert codes(delivery_of(campaign).obstacles) == ["no_hours", "place_not_in_use"]
    campaign.bids.create(amount=1)
    assert ask(factories.customer(), place).sent
    found = delivery_of(campaign)
    assert (found.obstacles, codes(found.warnings)) == ([], ["no_hours", "place_not_in_use"])


def test_one_bid_with_three_faults_has_them_all_named_at_once(place):
    factories.customer()
    campaign = factories.campaign(min_age=21)
    campaign.bids.update(near=Bid.Near.STORES, start_minute=22 * 60)
    assert codes(delivery_of(campaign).obstacles) == ["no_radius", "age_unknown", "no_hours"]


def test_a_fence_with_no_history_is_told_from_one_that_the_feed_cannot_see(place, monkeypatch):
    campaign = factories.campaign()
    campaign.bids.update(near=Bid.Near.STORES)
    give_radius(campaign, latitude=40.8)
    assert not ask(factories.customer(), place).sent
    assert [each.label for each in delivery_of(campaign).warnings] == [
        "Your fences have no history yet"
    ]
    monkeypatch.setattr(coverage, "feed_names_places", lambda at: True)
    assert codes(delivery_of(campaign).warnings) == ["no_place_in_fence"]


def test_an_automatic_campaign_is_never_under_the_floor_nor_told_to_bid(place):
    factories.carrier(floor=Decimal("0.20"))
    campaign = factories.campaign(bidding="auto", bid="0", monthly_budget=Decimal(1))
    rival = factories.campaign(bid="900", monthly_budget=Decimal(9000))
    ask(factories.customer(), place)
    found = delivery_of(campaign)
    assert (found.obstacles, codes(found.outcomes)) == ([], ["outbid"])
    assert "bid" not in str([each[1:3] for each in found.warnings + found.outcomes]).lower()
    assert "learning" not in codes(delivery_of(rival).warnings)


def test_an_automatic_campaign_is_learning_until_its_tenth_redemption(place, client, monkeypatch):
    monkeypatch.setattr(timezone, "now", lambda: NOON)
    campaign = factories.campaign(bidding="auto", bid="0")
    client.force_login(factories.member(advertiser=campaign.advertiser).user)
    ask_many([(who, place, NOON) for who in crowd(10)])
    *nine, tenth = campaign.ads.all()
    for ads, learning in ((nine, True), ([tenth], False)):
        for ad in ads:
            redeem(ad)
        assert ("learning" in codes(delivery_of(campaign).warnings)) == learning
        assert ("Still learning" in client.get(reverse("console:report")).text) == learning


@pytest.mark.parametrize("over", [{"ends_on": date(2026, 3, 9)}, {"total_budget": Decimal(0)}])
def test_a_campaign_that_is_over_is_not_said_to_be_learning(place, client, monkeypatch, over):
    monkeypatch.setattr(timezone, "now", lambda: NOON)
    campaign = factories.campaign(bidding="auto", bid="0", **over)
    client.force_login(factories.member(advertiser=campaign.advertiser).user)
    assert "Still learning" not in client.get(reverse("console:report")).text


def test_visitors_from_before_the_launch_are_not_said_to_be_nobody(place):
    ask(factories.customer(), place)
    (warning,) = delivery_of(factories.campaign()).warnings
    assert warning.code == "no_visits" and "do come there" in warning.advice
