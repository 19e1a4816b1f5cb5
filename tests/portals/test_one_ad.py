"""One ad, followed through everyone's pages in Chromium, and over HTTP to the live server."""

from datetime import time

import requests
from django.contrib.auth.models import User
from django.urls import reverse
from django.utils import timezone
from playwright.sync_api import expect

from common import keys
from messaging.models import Message
from reports.audit.running import audit
from reports.tasks import refresh_totals
from tests import factories
from tests.portals.browsing import PASSWORD, click, log_in_as
from workflows.sms import claims

OFFER = "Two coffees for the price of one."


def start_afresh(page, address):
    page.context.clear_cookies()
    page.goto(address)


def launch_a_campaign(page, owner):
    start_afresh(page, "/console/campaigns/new/")
    log_in_as(page, owner)
    page.get_by_label("Campaign name").fill("Mornings")
    page.get_by_label("Offer").fill(OFFER)
    page.get_by_label("Monthly budget").fill("100")
    page.get_by_label("Success fee").fill("1.25")
    click(page, "Save and add a bid")
    page.get_by_label("Bid for each ad").fill("0.40")
    click(page, "Save and see the estimate")
    click(page, "Launch")
    expect(page.locator("#delivery")).to_contain_text("The operator reads every ad")


def as_the_operator(page, address):
    start_afresh(page, address)
    page.get_by_label("Username").fill("olive")
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Log in").click()


def redeem_at_the_till(page, cashier, ad_number):
    start_afresh(page, "/till/")
    log_in_as(page, cashier)
    page.get_by_label("Ad number").fill(ad_number)
    click(page, "See the offer")
    expect(page.get_by_role("heading", level=1)).to_have_text(OFFER)
    click(page, "Confirm the visit")
    return page.locator("#confirmation-number").inner_text()


def test_one_ad_goes_from_a_new_campaign_to_the_till_and_the_operators_report(page, live_server):
    factories.carrier(sending_start=time(0), sending_end=time(0))
    place, cafe = factories.place(), factories.store().advertiser
    customer, feed_key = factories.customer(), keys.issue(kind="feed", owner_id=None, actor="test")
    User.objects.create_superuser("olive", password=PASSWORD)

    def decide_for(visitor):
        query = {"customer_id": visitor.external_id, "place_id": place.external_id}
        address, headers = (
            f"{live_server}/api/v1/decisions/",
            {"Authorization": f"Bearer {feed_key}"},
        )
        return requests.post(address, json=query, headers=headers, timeout=60).json()

    def last_text():
        claims.drain(at=timezone.now())
        return Message.objects.filter(phone=customer.phone, status="sent").latest("pk").body

    launch_a_campaign(page, factories.member(advertiser=cafe, password=PASSWORD))
    assert decide_for(factories.customer())["sent"] is False
    as_the_operator(page, reverse("admin:advertisers_review"))
    expect(page.get_by_text(f"Corner Cafe: {OFFER}")).to_be_visible()
    page.get_by_role("button", name="Approve ad").click()
    expect(page.get_by_text("Nothing awaits review")).to_be_visible()

    decision = decide_for(customer)
    assert (decision["sent"], decision["charge"]) == (True, "0.40")
    assert decision["ad_number"] in last_text()
    cashier = factories.member(advertiser=cafe, role="cashier", password=PASSWORD)
    assert redeem_at_the_till(page, cashier, decision["ad_number"]) in last_text()

    refresh_totals()
    as_the_operator(page, "/admin/")
    page.locator("#nav-sidebar").get_by_role("link", name="Reports", exact=True).click()
    tiles = page.locator(".ac-tiles > div")
    expect(tiles.nth(0)).to_contain_text("$1.65 $1.25 of it success fees")
    expect(tiles.nth(1)).to_contain_text("1 1 redemption, 0 refunded")
    page.get_by_role("link", name="Campaigns and prices").click()
    expect(page.get_by_role("row", name="Mornings")).to_contain_text("$0.40")
    assert audit().faults == []
