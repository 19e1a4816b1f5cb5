"""Automatic campaigns, saved or not. Twenty customers each visit the mall once a day."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils import timezone
from pytest import approx

from advertisers import stores
from advertisers.models import Campaign, Store
from allocation.builds.rebuild import rebuild_now
from customers.models import Customer, Visit
from reports.advertising import coverage, estimate_run
from reports.advertising.estimate import estimate, estimate_unsaved
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON
from tests.reports.advertising.test_estimate import draft, exact, regulars  # noqa: F401

pytestmark = pytest.mark.usefixtures("carrier")
POLICIES = pytest.mark.parametrize("policy", ["priced", "greedy"])
MALL = {"latitude": 40.7582, "longitude": -73.985}


def automatic(**fields):
    (level,) = estimate(draft(bidding="auto", bid="0", **fields), at=NOON).levels
    return level


def unsaved(store, **fields):
    owner = factories.advertiser()
    campaign = Campaign(advertiser=owner, **{"monthly_budget": Decimal(9000), **fields})
    return estimate_unsaved(campaign, Store(advertiser=owner, **store), at=NOON)


@POLICIES
def test_alone_it_pays_the_floor_as_it_then_does_live(policy):
    factories.carrier(policy=policy, floor=Decimal("0.05"))
    regulars()
    level = automatic(status="active")
    assert (level.ads, level.spend, level.limited_by_budget) == (600, 30, False)
    assert level.cost_per_visit == approx(level.cost / level.redemptions, rel=Decimal("0.03"))
    ask(Customer.objects.first(), Visit.objects.first().place)
    assert Campaign.objects.get().ads.get().charge == level.highest_bid == Decimal("0.05")


@POLICIES
def test_it_pays_just_enough_to_beat_a_rival_and_keeps_to_its_budget(policy, monkeypatch):
    monkeypatch.setattr(estimate_run, "_DRIFT", 1)  # its draws depend on the customers' ids
    factories.carrier(policy=policy)
    regulars()
    factories.campaign(bid="0.50", monthly_budget=Decimal(9000))
    rich, poor = automatic(), automatic(monthly_budget=Decimal(50))
    assert rich.ads == 600 and 0.5 < rich.highest_bid <= 0.625
    assert (poor.spend, poor.limited_by_budget) == (50, True)
    assert 90 < poor.ads < 140


@POLICIES
def test_it_keeps_to_its_ceiling_on_a_visits_cost(policy):
    factories.carrier(policy=policy)
    regulars()
    factories.campaign(bid="0.50", monthly_budget=Decimal(9000))
    fee = {"success_fee": Decimal(1)}
    free = automatic(**fee).cost_per_visit
    capped = automatic(max_cost_per_redemption=free - Decimal("0.5"), **fee)
    assert capped.ads > 0 and capped.cost_per_visit <= free - Decimal("0.5")
    assert automatic(max_cost_per_redemption=Decimal(2), **fee).ads == 0


def test_a_small_budget_goes_to_those_nearest_to_the_store():
    factories.carrier(policy="priced", floor=Decimal("0.10"))
    regulars(40)
    far, away = factories.place(latitude=40.85), Customer.objects.order_by("pk")[:20]
    Visit.objects.filter(customer__in=away).update(place=far)
    rich, poor = automatic(), automatic(monthly_budget=Decimal(30))
    assert (rich.ads, poor.ads) == (1200, 300)
    assert poor.cost_per_visit < Decimal("0.6") * rich.cost_per_visit


@pytest.mark.long
def test_a_manual_campaign_must_beat_an_automatic_rivals_price():
    factories.carrier(policy="priced", floor=Decimal("0.20"))
    regulars()
    factories.campaign(bidding="auto", monthly_budget=Decimal(9000), starts_on=NOON.date())
    rebuild_now(at=NOON)
    found = estimate(draft(bid="0.20", success_fee=0), at=NOON).levels
    assert (found[0].ads, found[-1].ads) == (0, approx(600, rel=0.03))


def test_an_unsaved_campaign_is_estimated_as_it_is_once_saved_and_nothing_is_written():
    factories.carrier(policy="priced")
    regulars()
    factories.campaign(bid="0.50")
    terms = {"total_budget": Decimal(100), "ends_on": NOON.date() + timedelta(days=9)}
    before = unsaved({**MALL, "radius_m": 200}, **terms)
    assert (Campaign.objects.count(), Store.objects.count()) == (1, 1)

    store = stores.add(factories.advertiser(), {"name": "Ours", **MALL, "radius_m": 200}, actor="")
    saved = draft(advertiser=store.advertiser, bidding="auto", **terms)
    saved.bids.update(near="stores")
    (after,) = estimate(saved, at=NOON).levels
    assert (before, before.cost, before.from_surroundings) == (after, 100, False)
    assert estimate_unsaved(saved, store, at=NOON).cost == 100
    store.latitude = 10
    assert estimate_unsaved(saved, store, at=NOON) is None


def test_a_fence_with_no_history_is_guessed_from_the_area_round_it(monkeypatch):
    regulars()
    down_the_road = {"latitude": 40.761, "longitude": -73.9855, "radius_m": 200}
    level = unsaved(down_the_road)
    assert (level.ads, level.from_surroundings) == (600 / 4, True)
    assert unsaved({**down_the_road, "latitude": 45}) is None
    assert unsaved(down_the_road, ends_on=NOON.date() - timedelta(days=1)) is None
    # Such a feed will never report anybody there.
    monkeypatch.setattr(coverage, "feed_names_places", lambda at: True)
    assert unsaved(down_the_road) is None


def test_its_page_gives_ads_visits_and_their_cost_and_never_speaks_of_bids(client, monkeypatch):
    monkeypatch.setattr(timezone, "now", lambda: NOON)
    regulars()
    campaign = draft(bidding="auto", bid="0")
    client.force_login(factories.member(advertiser=campaign.advertiser).user)
    text = client.get(reverse("console:estimate", args=[campaign.pk])).text
    assert "<dd>600</dd>" in text and "Cost per visit" in text and "bid" not in text.lower()
