from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from django.utils import timezone

from allocation.redemptions import till
from places.models import Place
from reports.advertising.breakdowns import breakdown, total_of
from reports.advertising.pace import pace_in
from reports.period import Period
from reports.totals import refreshing
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON
from tests.reports.trading import A_DAY

TODAY = NOON.date()


@pytest.fixture
def campaign(carrier):
    return factories.campaign(success_fee=Decimal(2))


def crowd(name, customers):
    place = factories.place(name=name)
    return [ask(factories.customer(), place) for _ in range(customers)]


def rows(by, campaign):
    refreshing.refresh(TODAY, TODAY, at=NOON + A_DAY)
    return breakdown(by, Period(TODAY, TODAY), [campaign.pk])


def ads(by, campaign):
    return {row.label: row.figures.ads for row in rows(by, campaign)}


def test_small_groups_are_merged_and_the_total_stays(campaign):
    for name, customers in {"Mall": 20, "Clinic": 4, "Chapel": 4, "Gym": 4}.items():
        crowd(name, customers)
    assert ads("place", campaign) == {"Mall": 20, "Other places": 12}
    assert ads("hour", campaign) == {"12:00": 32}


def test_a_lone_small_group_cannot_be_read_off_the_rest(campaign):
    for name, customers in {"Mall": 20, "Park": 12, "Clinic": 1}.items():
        crowd(name, customers)
    assert ads("place", campaign) == {"Mall": 20, "Other places": 13}


def test_many_ads_to_one_customer_are_still_a_small_group(campaign):
    regular, place = factories.customer(), factories.place()
    for hour in range(9, 19):
        ask(regular, place, NOON.replace(hour=hour))
    assert ads("place", campaign) == {"All places": 10}
    assert ads("hour", campaign) == {"All hours": 10}


def test_a_visit_costs_the_ads_and_fees_behind_it(campaign):
    store = campaign.advertiser.stores.get()
    for answer in crowd("Mall", 6)[:2]:
        till.redeem(store=store, ad_number=answer.ad_number, channel="till", at=NOON)
    total = total_of(rows("day", campaign))
    assert total.cost_per_visit == (6 * Decimal("0.50") + 2 * 2) / 2


def test_a_store_has_the_ads_that_named_it_and_the_sales_that_it_made(campaign, api):
    other = factories.store(advertiser=campaign.advertiser, name="Far", latitude=45)
    answers = crowd("Mall", 12)
    sale = {"channel": "till", "amount": Decimal(10), "at": NOON}
    for answer in answers[:5]:
        till.redeem(store=other, ad_number=answer.ad_number, **sale)
    rows("store", campaign)
    late = sale | {"taken_at": NOON, "at": NOON + 2 * A_DAY, "channel": "offline"}
    till.redeem(store=other, ad_number=answers[5].ad_number, **late)
    refreshing.refresh_due(at=NOON + 2 * A_DAY)

    query = {"by": "store", "first_day": TODAY, "last_day": TODAY}
    found = api("advertiser", campaign.advertiser).get("/api/v1/reports/", query).json()["results"]
    columns = ("label", "ads", "redemptions", "sales", "return_on_spend")
    assert [tuple(row[name] for name in columns) for row in found] == [
        ("Far", 0, 6, "60.00", 5.0),
        ("Corner Cafe", 12, 0, "0.00", 0.0),
    ]


def test_another_advertisers_fence_is_never_named(campaign):
    crowd("Mall", 6), crowd("A rival's door", 6), crowd("Our door", 6)
    Place.objects.filter(name="A rival's door").update(owner_id=factories.advertiser().pk)
    Place.objects.filter(name="Our door").update(owner_id=campaign.advertiser_id)
    assert ads("place", campaign) == {"Mall": 6, "Our door": 6, "Other places": 6}


def test_the_even_pace_spreads_the_budget_over_the_days_that_it_runs(carrier):
    campaign = factories.campaign(starts_on=date(2026, 3, 9), ends_on=date(2026, 3, 12))
    crowd("Mall", 3)
    refreshing.refresh(TODAY, TODAY, at=NOON)
    pace = pace_in(date(2026, 3, 1), [campaign], today=TODAY)
    assert pace.even[7:13] == [0, 25, 50, 75, 100, 100]
    assert pace.spent == [0] * 9 + [Decimal("1.50")]


def test_the_pace_starts_on_the_operators_day_that_a_campaign_was_made(carrier):
    campaign = factories.campaign(ends_on=date(2026, 3, 12))
    campaign.created_at = datetime(2026, 3, 10, 1, tzinfo=UTC)  # the 9th, in New York
    with timezone.override(carrier.zone):
        pace = pace_in(date(2026, 3, 1), [campaign], today=TODAY)
    assert pace.even[7:13] == [0, 25, 50, 75, 100, 100]


@pytest.mark.parametrize("fields", [{"status": "draft"}, {"review": "pending"}])
def test_a_campaign_that_cannot_run_adds_nothing_to_the_pace(carrier, fields):
    campaign = factories.campaign(starts_on=TODAY, **fields)
    assert not any(pace_in(date(2026, 3, 1), [campaign], today=TODAY).even)
