"""A bid's form shows what it would win. Twenty customers come daily, and a rival bids 0.50."""

from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils import timezone
from playwright.sync_api import expect

from tests import factories
from tests.factories import NOON
from tests.reports.advertising.test_estimate import draft, exact, regulars  # noqa: F401
from tests.reports.test_in_a_browser import log_in, readable

FORM = {"way": "rule", "hours": range(7 * 24)}


@pytest.fixture
def campaign(carrier, client, monkeypatch):
    monkeypatch.setattr(timezone, "now", lambda: NOON)
    regulars()
    factories.campaign(bid="0.50")
    campaign = draft(bid=None)
    client.force_login(factories.member(advertiser=campaign.advertiser).user)
    return campaign


def wins(client, campaign, **typed):
    answer = client.post(reverse("console:bid-amounts", args=[campaign.pk]), FORM | typed)
    assert answer.status_code == 200 and not campaign.bids.exists()
    found = answer.context.get("estimate")
    return found and {f"{level.highest_bid.normalize()}": level.ads for level in found.levels}


def test_it_tries_amounts_round_the_typed_one_in_the_chosen_hours(client, campaign):
    expected = {"0.22": 0, "0.33": 0, "0.444": 0, "0.56": 600, "0.67": 600, "0.89": 600}
    assert wins(client, campaign, amount="0.444") == expected
    assert wins(client, campaign, amount="1", hours=[12])["1"] == pytest.approx(600 / 7, rel=0.1)
    assert wins(client, campaign, amount="1", hours=[9]) == {}


def test_a_bid_that_is_far_too_low_is_shown_an_amount_that_wins(client, campaign):
    assert wins(client, campaign, amount="0.01") == {"0.01": 0, "0.02": 0, "0.2": 0, "0.8": 600}


@pytest.mark.parametrize("amount", ["", "0", "-1", "lots", "999999999999"])
def test_with_no_usable_amount_it_starts_at_the_floor(client, campaign, amount):
    factories.carrier(floor=Decimal("0.20"))
    found = wins(client, campaign, amount=amount)
    assert list(found.items())[:3] == [("0.2", 0), ("0.4", 0), ("0.8", 600)]


def test_a_form_with_no_hours_gets_no_figures(client, campaign):
    assert wins(client, campaign, amount="1", hours=[]) is None


def test_the_table_follows_the_form_and_a_button_takes_an_amount(page, live_server, campaign):
    log_in(page, live_server, campaign.advertiser.members.get().user)
    page.goto(reverse("console:new-bid", args=[campaign.pk]))
    page.get_by_role("button", name="Use $0.80").click()
    expect(page.get_by_label("Bid for each ad")).to_have_value("0.80")
    expect(page.locator("#amounts .chosen")).to_contain_text("600")
    readable(page)
    page.get_by_role("button", name="Clear").click()
    expect(page.locator("#amounts")).to_contain_text("Say where and when")
