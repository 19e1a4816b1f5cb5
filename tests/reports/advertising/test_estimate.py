"""Markets whose answer can be worked out on paper: each customer visits once a day."""

from datetime import date, timedelta
from decimal import Decimal

import pytest
from pytest import approx

from allocation.builds.rebuild import rebuild_now
from allocation.tables.models import TableBuild
from customers.models import Customer, Visit
from reports.advertising import estimate as estimating
from reports.advertising import sample
from reports.advertising.estimate import estimate
from reports.totals.refreshing import refresh
from tests import factories
from tests.factories import NOON
from tests.purchases import redeem, send_ad

pytestmark = pytest.mark.usefixtures("carrier")


@pytest.fixture(autouse=True)
def exact(monkeypatch):
    """test_subtraction.py has the noise that hides small groups."""
    monkeypatch.setattr(estimating, "NOISE_CUSTOMERS", 0)


def regulars(count=20, **plan):
    plan, place = factories.plan(**plan), factories.place()
    days = [NOON - timedelta(days=back) for back in range(1, 14)]
    for number in range(count):
        customer = factories.customer(plan=plan)
        times = [day + timedelta(minutes=number) for day in days]
        Visit.objects.bulk_create(
            Visit(customer=customer, place=place, slot=t, at=t) for t in times
        )


def draft(**fields):
    return factories.campaign(**{"status": "draft", "monthly_budget": Decimal(9000), **fields})


def levels(campaign):
    return {level.factor: level for level in estimate(campaign, at=NOON).levels}


def test_alone_it_wins_every_visit():
    regulars()
    found = levels(draft())
    assert found[1].ads == found[2].ads == 20 * 30
    assert (found[1].spend, found[2].spend) == (300, 600)


def test_it_wins_only_above_a_rivals_bid():
    regulars()
    factories.campaign(bid="0.50")
    found = levels(draft())
    assert (found[0.75].ads, found[1.25].ads) == (0, 600)


def test_a_live_campaign_is_not_its_own_rival():
    regulars()
    assert levels(draft(status="active"))[0.5].ads == 600


def test_customers_caps_limit_it():
    regulars(monthly_ads=10)
    assert levels(draft())[1].ads == approx(20 * 10, rel=0.1)


@pytest.mark.parametrize("terms", [{"monthly_budget": Decimal(60)}, {"daily_limit": Decimal(2)}])
def test_past_the_budget_a_higher_bid_buys_fewer_ads(terms):
    regulars()
    found = levels(draft(**terms))
    assert (found[1].ads, found[1].spend, found[1].limited_by_budget) == (120, 60, True)
    assert found[2].ads == 60


def test_rounding_neither_passes_the_budget_nor_spends_it_on_no_ad():
    regulars()
    assert levels(draft(bid="0.21", monthly_budget=Decimal(128)))[1].spend == 126
    dear = levels(draft(bid="500", monthly_budget=Decimal(100)))[1]
    assert (dear.ads, dear.spend) == (1, 100)


def test_a_short_campaign_is_estimated_for_its_own_days():
    regulars()
    assert levels(draft(ends_on=NOON.date() + timedelta(days=4)))[1].ads == 20 * 5


def test_a_run_over_two_months_has_both_their_budgets():
    regulars()
    run = {"starts_on": date(2026, 4, 21), "ends_on": date(2026, 5, 10)}
    found = levels(draft(monthly_budget=Decimal(60), **run))[1]
    assert (found.ads, found.spend, found.limited_by_budget) == (240, 120, True)
    assert levels(draft(ends_on=date(2026, 5, 8)))[1].ads == 20 * 60


def test_a_run_with_an_absurd_end_is_estimated_for_a_year():
    regulars()
    assert estimate(draft(ends_on=date.max), at=NOON).days == 366
    assert estimate(draft(starts_on=date.max, ends_on=date.max), at=NOON).levels[0].ads == 0


def test_the_auctions_limits_hold_in_it_too():
    regulars()
    assert levels(draft(frequency_cap=1, frequency_days=7))[1].ads == approx(20 * 30 / 7, rel=0.1)
    assert levels(draft(total_budget=Decimal(25)))[1].spend == 25
    assert levels(draft(excluded_places=[Visit.objects.first().place_id]))[1].ads == 0
    factories.carrier(floor=Decimal("0.60"))
    assert [level.ads for level in levels(draft()).values()] == [0, 0, 0, 600, 600, 600]


@pytest.mark.parametrize("history", [1, 3, 10])
def test_a_frequency_cap_holds_however_short_the_history(history):
    regulars(40)
    Visit.objects.filter(at__lt=NOON - timedelta(days=history)).delete()
    weekly, monthly = (draft(frequency_cap=3, frequency_days=days) for days in (7, 30))
    assert levels(weekly)[1].ads == approx(40 * 3 * 30 / 7, rel=0.02)
    assert levels(monthly)[1].ads == 40 * 3


def test_a_frequency_cap_stops_nothing_among_strangers_or_in_a_short_run():
    regulars(30)
    short = draft(frequency_cap=3, frequency_days=7, ends_on=NOON.date() + timedelta(days=1))
    assert levels(short)[1].ads == 30 * 2
    for number, customer in enumerate(Customer.objects.order_by("pk")):
        day = NOON - timedelta(days=1 + number % 3) + timedelta(minutes=number)
        Visit.objects.filter(customer=customer).exclude(at=day).delete()
    sample._read.cache_clear()
    assert levels(draft(frequency_cap=1, frequency_days=30))[1].ads == 10 * 30


def test_it_expects_redemptions_and_their_fees_at_the_campaigns_own_rate():
    regulars()
    assert levels(draft())[1].redemptions is None
    campaign = draft(status="active", success_fee=Decimal(2))
    ads = [send_ad(customer, NOON) for customer in Customer.objects.all()[:4]]
    redeem(ads[0])
    refresh(NOON.date(), NOON.date(), at=NOON)
    found = levels(campaign)[1]
    assert found.redemptions == approx(found.ads / 4, rel=0.05)
    assert found.cost == approx(2 * found.spend, rel=Decimal("0.05"))


def test_it_follows_the_forecast():
    regulars()
    TableBuild.objects.create(status="serving", as_of=NOON, expected_queries=[3, 40, 40])
    assert levels(draft())[1].ads == 40 * 30


def test_it_must_beat_what_customers_ads_are_worth_kept():
    """The rival bids only on later visits elsewhere, so only thresholds can stand in the way."""
    factories.carrier(policy="priced")
    regulars(monthly_ads=2)
    elsewhere, cheap = factories.place(), draft(bid="0.10")
    cheap.bids.update(place=Visit.objects.first().place)
    Visit.objects.filter(at__gt=NOON - timedelta(days=11)).update(place=elsewhere)
    factories.campaign(bid="5", monthly_budget=Decimal(9000)).bids.update(place=elsewhere)
    assert levels(cheap)[1].ads > 0
    rebuild_now(at=NOON)
    assert levels(cheap)[1].ads == 0


def test_a_sample_is_scaled_to_all_customers(monkeypatch):
    monkeypatch.setattr(sample, "CUSTOMERS", 10)
    regulars(40)
    assert levels(draft())[1].ads == 40 * 30


def test_a_handful_of_customers_gives_no_estimate():
    regulars(4)
    assert estimate(draft(), at=NOON) == (30, 0, [])
