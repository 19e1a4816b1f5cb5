"""What an advertiser is told of how finely the network sees, in the console and over REST."""

import pytest
from django.urls import reverse
from playwright.sync_api import expect

from advertisers import fences, stores
from advertisers.models import Bid
from reports.advertising.coverage import advise
from reports.advertising.delivery import diagnose
from tests import factories
from tests.factories import NOON
from tests.networks import AT_SEA, MIDTOWN, install_masts


@pytest.fixture
def campaign(carrier):
    """It bids near its one store, Corner Cafe, which has a radius of 50 m."""
    campaign = factories.campaign()
    campaign.bids.update(near=Bid.Near.STORES)
    resize(campaign, 50)
    return campaign


@pytest.fixture
def console(campaign, client):
    client.force_login(factories.member(advertiser=campaign.advertiser).user)
    return client


def resize(campaign, radius_m):
    stores.change(campaign.advertiser.stores.get(), {"radius_m": radius_m}, actor="test")


def suggested(campaign):
    return advise(campaign.advertiser.stores.all(), at=NOON)[0].suggested_radius_m


def warnings(campaign):
    return {each.code: each.advice for each in diagnose(campaign, today=NOON.date()).warnings}


def test_why_not_delivering_names_the_store_until_it_has_the_suggested_radius(campaign):
    assert warnings(campaign).keys() == {"no_visits"}
    install_masts()
    [(code, advice)] = warnings(campaign).items()
    assert code == "too_small"
    assert advice.startswith("Corner Cafe: The network places people here to within about")
    assert "A radius of 50 m misses many" in advice
    resize(campaign, suggested(campaign) - 1)
    assert warnings(campaign).keys() == {"too_small"}
    resize(campaign, suggested(campaign))
    assert warnings(campaign).keys() == {"no_visits"}


def test_a_named_place_is_warned_of_and_a_wide_bid_only_if_it_reaches_nothing_larger(campaign):
    install_masts()
    kiosk = factories.place(name="Kiosk", category="Shop", radius_m=20)
    factories.place(category="Park", radius_m=4000)
    for terms, code in [
        ({"place": kiosk}, "too_small"),
        ({"category": "shop"}, "too_small"),
        ({"category": "Park"}, "no_visits"),
        ({}, "no_visits"),
    ]:
        campaign.bids.update(**{"near": "", "place": None, "category": "", **terms})
        assert warnings(campaign).keys() == {code}, terms
        assert code == "no_visits" or warnings(campaign)[code].startswith("Kiosk: ")
    campaign.bids.update(category="Shop")
    factories.place(category="Shop", radius_m=4000)
    assert warnings(campaign).keys() == {"no_visits"}


def test_the_consoles_pages_say_nothing_until_the_feed_has_a_known_limit(campaign, console):
    terms = {"name": "Pier", "radius_m": 300, **AT_SEA}
    fences.propose(campaign.advertiser, terms, actor="test")
    said = {
        reverse("console:stores"): "Needs ",
        reverse("console:store", args=[campaign.advertiser.stores.get().pk]): "misses many",
        reverse("console:fences"): "No coverage",
        reverse("console:campaign", args=[campaign.pk]): "Why is this not delivering?",
        reverse("console:estimate", args=[campaign.pk]): "too small for the network",
    }
    assert [page for page, words in said.items() if words in console.get(page).text] == []
    install_masts()
    assert [page for page, words in said.items() if words not in console.get(page).text] == []


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ({**MIDTOWN, "radius_m": ""}, "or more finds most"),
        ({**MIDTOWN, "radius_m": "5000"}, "or more finds most"),
        ({**MIDTOWN, "radius_m": "20"}, "data-radius"),
        (AT_SEA, "No cell of the network serves"),
        ({"latitude": "nan", "longitude": "0"}, ""),
        ({}, ""),
    ],
)
def test_a_half_filled_form_gets_what_advice_there_is(console, typed, said):
    install_masts()
    answer = console.get(reverse("console:radius-advice"), typed)
    assert answer.status_code == 200
    assert said in answer.text if said else answer.text == ""


def test_rest_gives_the_same_figures_and_a_new_table_changes_no_etag(campaign, api):
    client = api("advertiser", campaign.advertiser)
    address = f"/api/v1/stores/{campaign.advertiser.stores.get().external_id}/"
    before = client.get(address)
    install_masts()
    after = client.get(address)
    assert (before.json()["coverage"], before["ETag"]) == (None, after["ETag"])
    coverage = after.json()["coverage"]
    assert (coverage["suggested_radius_m"], coverage["too_small"]) == (suggested(campaign), True)
    assert client.get("/api/v1/stores/").json()["results"][0]["coverage"] == coverage
    fence = client.post("/api/v1/fences/", {"name": "Pier", "radius_m": 300, **AT_SEA}).json()
    assert fence["coverage"] == {
        "usual_error_m": None,
        "suggested_radius_m": None,
        "too_small": True,
    }


def test_the_form_suggests_a_radius_and_a_button_takes_it(page, live_server, campaign, console):
    install_masts()
    session = console.cookies["sessionid"].value
    page.context.add_cookies([{"name": "sessionid", "value": session, "url": live_server.url}])
    page.goto(reverse("console:edit-store", args=[campaign.advertiser.stores.get().pk]))
    page.get_by_role("button", name=f"Use {suggested(campaign)} m").click()
    expect(page.locator("[name=radius_m]")).to_have_value(str(suggested(campaign)))
    expect(page.locator("#radius-advice")).to_contain_text("finds most", timeout=30_000)
