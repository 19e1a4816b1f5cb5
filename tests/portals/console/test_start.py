"""The one-screen form, and an automatic campaign's pages."""

import re
from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone
from django.utils.html import strip_tags

from advertisers.models import Bid, Campaign, Store
from customers.models import Visit
from places.models import Place
from tests import factories
from tests.portals.console.test_edits import Tab

START = "/console/campaigns/start/"
LINK = "https://www.openstreetmap.org/?mlat=40.758&mlon=-73.9855#map=15/40.7/-73.9"
TYPED = {"offer": "A free biscuit.", "map_link": LINK, "budget": "100"}


@pytest.fixture
def cafe(carrier, client):
    member = factories.member(advertiser=factories.advertiser(status="pending"))
    client.force_login(member.user)
    return member.advertiser


def estimate(client, **typed):
    return client.post(f"{START}estimate/", Tab(client, START).fields | typed)


def seen_yesterday(place, people):
    yesterday = timezone.now().replace(hour=17) - timedelta(days=1)
    for _ in range(people):
        Visit.objects.create(
            customer=factories.customer(), place=place, slot=yesterday, at=yesterday
        )


def test_an_offer_a_link_and_an_amount_submit_a_campaign_with_the_defaults(client, cafe, carrier):
    assert Tab(client, START).save(**TYPED).saved
    campaign, store = Campaign.objects.get(), Store.objects.get()
    assert (store.name, store.latitude, store.longitude) == ("Corner Cafe", 40.758, -73.9855)
    assert Place.objects.get(store_id=store.pk).radius_m == 200
    expected = Campaign.PAGE_DEFAULTS | {
        "name": "A free biscuit.",
        "status": "active",
        "review": "pending",
        "bidding": "auto",
        "total_budget": 100,
        "monthly_budget": 100,
        "max_cost_per_redemption": 4,
        "ends_on": timezone.localdate(timezone=carrier.zone) + timedelta(days=29),
        "any_store": True,
    }
    assert {name: getattr(campaign, name) for name in expected} == expected
    assert Bid.objects.values_list("near", "amount").get() == ("stores", 0)


def test_an_amount_repeats_only_if_asked_and_folded_fields_are_saved(client, cafe):
    folded = {"name": "Mornings", "min_age": 18, "opening_hours": "Mon 09:00-17:00"}
    assert Tab(client, START).save(**TYPED, **folded, monthly="on", ends_on="").saved
    stored = Campaign.objects.values_list("monthly_budget", "total_budget", "name", "min_age")
    assert stored.get() == (100, None, "Mornings", 18)
    assert Store.objects.get().opening_hours == [[1, 540, 1020]]


@pytest.mark.parametrize(
    ("wrong", "field", "words"),
    [
        ({"map_link": ""}, "map_link", "Say where it is"),
        ({"map_link": "https://maps.app.goo.gl/x"}, "map_link", "short link"),
        ({"map_link": "", "latitude": "40.7"}, "longitude", "Give both"),
        ({"budget": "0"}, "budget", "at least 0.01"),
        ({"budget": "99999999999"}, "budget", "at most"),
        ({"ends_on": "2001-01-01"}, "ends_on", "has passed"),
        ({"offer": "At {stores}"}, "offer", "Write {store}"),
        ({"success_fee": "4"}, "max_cost_per_redemption", "more than the success fee"),
    ],
)
def test_a_wrong_entry_is_named_and_nothing_is_saved_or_lost(client, cafe, wrong, field, words):
    again = Tab(client, START).save(**TYPED | wrong)
    assert words in again.page.context["form"].errors[field][0]
    assert (TYPED | wrong).items() <= again.fields.items()
    assert ('class="more" open' in again.page.text) == (field == "longitude")
    assert not (Store.objects.exists() or Campaign.objects.exists() or Place.objects.exists())


def test_a_double_click_makes_one_campaign_and_two_tabs_one_store(client, cafe):
    first, second = Tab(client, START), Tab(client, START)
    assert first.save(**TYPED).saved and first.save(**TYPED).saved
    assert Campaign.objects.count() == 1
    assert second.save(**TYPED, radius_m=400).saved
    assert (Campaign.objects.count(), Store.objects.get().radius_m) == (2, 400)


@pytest.mark.parametrize(("radius", "then"), [(None, 200), (500, 500)])
def test_a_business_with_a_store_is_asked_only_for_a_missing_radius(client, cafe, radius, then):
    factories.store(advertiser=cafe, radius_m=radius)
    tab = Tab(client, START)
    assert ("latitude" in tab.fields, "radius_m" in tab.fields) == (False, radius is None)
    assert estimate(client, budget="9").context["campaign"].total_budget == 9
    assert tab.save(offer="Soup.", budget="9").saved
    assert Store.objects.get().radius_m == then


def test_the_estimate_follows_the_form_and_saves_nothing(client, cafe):
    factories.carrier(floor=Decimal("0.20"))
    seen_yesterday(factories.place(latitude=40.7625), 40)  # 500 m from the store
    assert "Place your store and give an amount" in estimate(client).text
    assert "rough guess" in estimate(client, **TYPED).text
    assert "Too few people" in estimate(client, **TYPED | {"map_link": "41.9, -73.9"}).text
    wide = TYPED | {"radius_m": 600, "offer": ""}
    small, large = (estimate(client, **wide | {"budget": each}).context for each in (10, 20))
    assert (small["level"].ads, large["level"].ads) == (50, 100)
    assert Decimal(large["ceiling"]) >= max(2 * large["level"].cost_per_visit, 8)
    low = estimate(client, **wide, suggested="", max_cost_per_redemption="0.25")
    assert low.context["level"].ads == 0
    assert not (Store.objects.exists() or Campaign.objects.exists())


@pytest.mark.parametrize(
    ("rivals", "ceiling"), [([], 4), (["0.9"], 64), (["1.5", "1.1", "50"], 64)]
)
def test_before_any_ad_is_sold_the_ceiling_is_high_enough_for_the_bids_in_force(
    client, cafe, rivals, ceiling
):
    for amount in rivals:
        factories.campaign(bid=amount)
    factories.campaign(bid="700", bidding="auto")
    assert Tab(client, START).save(**TYPED).saved
    assert cafe.campaigns.get().max_cost_per_redemption == ceiling


def test_an_estimate_of_a_longer_run_says_that_it_covers_a_year(client, cafe):
    seen_yesterday(factories.place(), 40)
    for days, a_year in ((300, False), (800, True)):
        last = timezone.localdate() + timedelta(days=days)
        text = estimate(client, **TYPED, monthly="on", ends_on=last).text
        assert ("In its first year" in text, f"{last.year}, at" in text) == (a_year, not a_year)


def test_an_estimate_of_no_ads_does_not_advise_a_wider_radius(client, cafe):
    seen_yesterday(factories.place(), 40)
    text = estimate(client, **TYPED, opening_hours="Mon-Sun 22:00-05:00").text
    assert "your opening hours" in text and "wider radius" not in text


def test_no_estimate_is_made_of_an_audience_that_could_not_be_saved(client, cafe):
    factories.carrier(min_audience=30)
    seen_yesterday(factories.place(), 40)
    answer = estimate(client, **TYPED, min_age=21)
    assert "fewer than 30 customers" in answer.text
    assert "level" not in answer.context


def test_an_automatic_campaigns_pages_show_no_amount_floor_or_bid(client, cafe):
    factories.carrier(floor=Decimal("0.20"))
    Tab(client, START).save(**TYPED)
    at, bid = f"/console/campaigns/{Campaign.objects.get().pk}", Bid.objects.get().pk
    for page in ("/", "/estimate/", "/bids/", "/bids/new/", f"/bids/{bid}/"):
        text = strip_tags(client.get(at + page).text)
        assert re.findall(r".*\b(?:bid|floor).*", text, re.IGNORECASE) == []
    assert Tab(client, f"{at}/bids/new/").save(way="rule", within_m=900).saved
    assert Bid.objects.get(within_m=900).amount == 0


def test_turning_manual_asks_for_the_missing_amounts_and_keeps_the_others(client, cafe):
    campaign = factories.campaign(advertiser=cafe, bid="0.70", bidding="auto")
    at, priced = f"/console/campaigns/{campaign.pk}", campaign.bids.get()
    assert Tab(client, f"{at}/bids/{priced.pk}/").save(within_m=300).saved
    Bid.objects.create(campaign=campaign, near="stores", amount=0)
    tab = Tab(client, f"{at}/edit/")
    assert "what you will pay" in tab.save(bidding="manual").page.text
    assert "at most 1,000,000" in tab.save(bidding="manual", amount="2000000").page.text
    assert not tab.save(bidding="manual", amount="0.9", offer="{stores}").saved
    assert tab.save(bidding="manual", amount="0.25").saved
    amounts = campaign.bids.order_by("pk").values_list("amount", flat=True)
    assert list(amounts) == [Decimal("0.70"), Decimal("0.25")]
    assert Campaign.objects.get().bidding == "manual"
