"""Each explanation is checked against what the live decision then does."""

from datetime import date
from decimal import Decimal

import pytest

from advertisers.models import Advertiser, Bid, Campaign, Store
from common.models import Carrier
from places.models import Place
from reports.advertising.delivery import diagnose
from reports.advertising.delivery_status import progress_of
from reports.totals import refreshing
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON

TODAY = NOON.date()


@pytest.fixture
def place(carrier):
    return factories.place()


def delivery_of(campaign):
    refreshing.refresh(TODAY, TODAY, at=NOON)
    return diagnose(campaign, today=TODAY)


def codes(findings):
    return [finding.code for finding in findings]


@pytest.mark.parametrize(
    ("model", "fields", "code"),
    [
        (Campaign, {"status": "draft"}, "draft"),
        (Campaign, {"status": "paused"}, "paused"),
        (Campaign, {"status": "ended"}, "ended"),
        (Campaign, {"review": "pending"}, "ad_pending"),
        (Campaign, {"review": "rejected"}, "ad_rejected"),
        (Campaign, {"starts_on": date(2026, 3, 11)}, "scheduled"),
        (Campaign, {"ends_on": date(2026, 3, 9)}, "finished"),
        (Campaign, {"monthly_budget": 0}, "budget_spent"),
        (Advertiser, {"status": "pending"}, "account_pending"),
        (Advertiser, {"status": "rejected"}, "account_rejected"),
        (Advertiser, {"status": "suspended"}, "account_suspended"),
        (Store, {"active": False}, "no_store"),
        (Store, {"standing": "suspended"}, "low_reputation"),
        (Bid, {"amount": 0}, "no_bids"),
        (Bid, {"within_m": 5}, "no_places"),
        (Bid, {"start_minute": 22 * 60, "end_minute": 6 * 60}, "no_hours"),
        (Carrier, {"floor": 1}, "under_floor"),
        (Place, {"floor": 1}, "under_floor"),
        (Store, {"opening_hours": [[127, 0, 60]]}, "stores_closed"),
    ],
)
def test_whatever_stops_a_campaign_is_named(place, model, fields, code):
    campaign = factories.campaign()
    model.objects.update(**fields)
    assert not ask(factories.customer(), place).sent
    assert codes(delivery_of(campaign).obstacles) == [code]
    assert progress_of(campaign, today=TODAY).state == code


def test_excluding_all_that_it_bids_on_is_named(place):
    campaign = factories.campaign(excluded_places=[place.pk])
    assert not ask(factories.customer(), place).sent
    assert codes(delivery_of(campaign).obstacles) == ["all_excluded"]


def test_paced_and_outbid_are_not_said_of_visits_that_were_lost_for_other_reasons(place):
    capped = factories.campaign(bid="0.90", frequency_cap=1, frequency_days=7)
    nearly_spent = factories.campaign(bid="0.80", monthly_budget=Decimal("0.01"))
    winner, customer = factories.campaign(), factories.customer()
    for hour in (12, 13):
        ask(customer, place, NOON.replace(hour=hour))
    assert sorted(codes(delivery_of(capped).outcomes)) == ["frequency_cap", "won"]
    assert codes(delivery_of(nearly_spent).outcomes) == ["outbid"]
    assert sorted(codes(delivery_of(winner).outcomes)) == ["outbid", "won"]


@pytest.mark.parametrize(
    ("field", "code"), [("monthly_budget", "budget_spent"), ("daily_limit", "daily_limit")]
)
def test_a_limit_is_named_once_it_is_reached(place, field, code):
    campaign = factories.campaign(**{field: Decimal(1)})
    ask(factories.customer(), place)
    assert delivery_of(campaign).obstacles == []
    ask(factories.customer(), place)
    assert codes(delivery_of(campaign).obstacles) == [code]


def test_a_rejection_quotes_the_operator(place):
    campaign = factories.campaign(review="rejected", review_note="No betting.")
    assert "No betting." in delivery_of(campaign).obstacles[0].advice


def test_a_surcharge_and_a_lack_of_visits_are_warnings(place):
    campaign = factories.campaign()
    Store.objects.update(standing="surcharged")
    assert codes(delivery_of(campaign).warnings) == ["surcharged", "no_visits"]


def test_lost_visits_are_explained_with_their_shares(place):
    ours, dear, no_ads = factories.campaign(), factories.place(), factories.plan(monthly_ads=0)
    factories.campaign(bid="0.90").bids.update(place=dear)
    for visits, where, plan in [(12, dear, {}), (5, place, {"plan": no_ads}), (3, place, {})]:
        for _ in range(visits):
            ask(factories.customer(**plan), where)
    shares = [(finding.code, finding.share) for finding in delivery_of(ours).outcomes]
    assert shares == [("outbid", 0.6), ("capped", 0.25), ("won", 0.15)]


def test_a_few_visits_cannot_be_counted_from_their_shares(place):
    ours, _ = factories.campaign(), factories.campaign(bid="0.90")
    ask(factories.customer(), place)
    assert [(each.code, each.share) for each in delivery_of(ours).outcomes] == [("outbid", None)]
