"""What a build learns from the ads in the database, and the operator's page about it."""

from datetime import timedelta
from decimal import Decimal

import numpy as np
import pytest
from django.contrib.auth.models import User
from django.urls import reverse
from playwright.sync_api import expect

from allocation.builds import population
from allocation.builds.rebuild import rebuild_now
from allocation.decisions.models import Ad, Decision
from allocation.engine.planning import NEVER, TrafficCurve
from allocation.redemptions.models import Redemption
from allocation.tables.catalog import Catalog
from allocation.tables.market import from_snapshot, read_market, to_snapshot
from tests import factories
from tests.allocation.decisions.asking import ask, ask_many, crowd, redeem
from tests.factories import NOON
from tests.portals.browsing import accessible

DAY, HOUR = timedelta(days=1), timedelta(hours=1)
PAGE = "admin:allocation_calibration"


@pytest.fixture
def mall(db):
    factories.carrier(policy="greedy")
    return factories.place()


def send_and_redeem(mall):
    """Ads to thirty customers on two days, of which every other one is redeemed."""
    campaign = factories.campaign(bid="0.10", success_fee=Decimal(2), name="<b>Lunch</b>")
    customers = crowd(30)
    for at in (NOON - 8 * DAY, NOON - 2 * DAY):
        for answer in ask_many([(customer, mall, at) for customer in customers])[::2]:
            redeem(answer, at + HOUR)
    return campaign, customers


def test_voided_and_later_redemptions_and_refunded_ads_are_not_learnt_from(mall):
    campaign = factories.campaign(success_fee=Decimal(2))
    kept, voided, later, refunded = ask_many([(each, mall, NOON - DAY) for each in crowd(4)])
    redeem(kept, NOON - HOUR)
    Redemption.objects.filter(pk=redeem(voided, NOON - HOUR).pk).update(voided_at=NOON - HOUR)
    redeem(later, NOON + HOUR)
    Ad.objects.filter(pk=refunded.ad_id).update(refunded_at=NOON - HOUR)

    market = read_market(Catalog(), NOON)
    ads = population.read_shard(market, 63, 0, 2**62).ads
    found = dict(zip(ads.customer.tolist(), ads.redeemed.tolist(), strict=True))
    assert found == {0: (NOON - HOUR).timestamp(), 1: NEVER, 2: NEVER}
    assert ads.expires[0] == Ad.objects.first().expires_at.timestamp()
    totals = population.read_ad_totals(market, 63)
    assert (*totals.campaign, *totals.ads, *totals.redemptions, *totals.fees) == (
        campaign.pk,
        3,
        1,
        2,
    )


def test_a_campaigns_fee_cost_and_limits_reach_every_shard(mall):
    factories.carrier(floor=Decimal("0.05"), segment_cost=Decimal("0.004"))
    limits = {"frequency_cap": 2, "frequency_days": 7, "excluded_places": [mall.pk + 1]}
    factories.campaign(success_fee=Decimal(2), total_budget=Decimal(9), **limits)
    ask(factories.customer(), mall)
    market = from_snapshot(to_snapshot(read_market(Catalog(), NOON + HOUR)))
    [terms] = market.campaigns.terms
    assert (market.floor, terms.fee, terms.cost, terms.total_left) == (50_000, 2, 0.004, 8.5)
    assert {name: getattr(terms, name) for name in limits} == limits
    assert market.bids.geography.stores_of[terms.advertiser]


def test_after_a_build_the_live_auction_counts_the_fee_that_it_has_learnt(mall):
    campaign, customers = send_and_redeem(mall)
    factories.campaign(bid="0.50")
    factories.carrier(policy="priced")
    rebuild_now(at=NOON)
    probabilities = []
    for customer in customers[:2]:
        ask(customer, mall)
        decision = Decision.objects.get(customer=customer, at=NOON)
        assert decision.campaign == campaign
        probabilities.append(decision.probability)
    assert 0.8 > probabilities[0] > probabilities[1] > 0.2


def test_a_build_leaves_a_traffic_curve_whatever_the_policy(town):
    factories.carrier(policy="greedy")
    curve = TrafficCurve.from_bytes(rebuild_now(at=NOON).traffic)
    assert np.interp(NOON.timestamp(), *curve) == pytest.approx(9.4 / 31, abs=0.02)


def test_the_page_says_when_there_is_nothing_yet_and_is_not_for_everyone(
    mall, admin_client, client
):
    rebuild_now(at=NOON)
    assert "nothing to test yet" in admin_client.get(reverse(PAGE)).text
    client.force_login(User.objects.create(username="clerk", is_staff=True))
    assert client.get(reverse(PAGE)).status_code == 403


def test_an_operator_sees_forecast_beside_actual_redemptions(page, mall):
    send_and_redeem(mall)
    rebuild_now(at=NOON)
    User.objects.create_superuser("olive", password="secret")
    page.goto(reverse("admin:allocation_tablebuild_changelist"))
    page.get_by_label("Username").fill("olive")
    page.get_by_label("Password").fill("secret")
    page.get_by_role("button", name="Log in").click()
    page.get_by_role("link", name="See how well redemptions are forecast").click()
    expect(page.get_by_role("heading", name="there were 15")).to_be_visible()
    expect(page.get_by_role("rowheader", name="<b>Lunch</b>")).to_be_visible()
    accessible(page)
    page.set_viewport_size({"width": 360, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
