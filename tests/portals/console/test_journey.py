"""In Chromium. The `page` fixture fails a test on any error in the browser's console."""

import io
from datetime import time, timedelta
from decimal import Decimal

from django.utils import timezone
from PIL import Image
from playwright.sync_api import expect

from advertisers import reviews
from advertisers.models import Bid
from customers.models import Visit
from reports.advertising import estimate
from reports.totals import refreshing
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.portals.browsing import click


def sign_up(page):
    page.goto("/")
    click(page, "Start advertising", "link")
    page.get_by_label("Business name").fill("Corner Cafe")
    page.get_by_label("E-mail").fill("ann@example.com")
    page.get_by_label("Password").fill("tulip-harbour-9")
    click(page, "Create account")


def add_store(page):
    page.goto("/console/stores/new/")
    page.locator(".map").click()
    expect(page.get_by_label("Latitude")).not_to_be_empty()
    page.get_by_role("searchbox").fill("mall")
    page.get_by_role("button", name="Mall").click()
    expect(page.get_by_label("Latitude")).to_have_value("40.758000")
    click(page, "Save")


def write_ad(page):
    click(page, "Use the full form", "link")
    page.get_by_label("Campaign name").fill("Mornings")
    page.get_by_label("Offer").fill("It’s two for one.")
    expect(page.locator("#ad-size")).to_contain_text("right single quotation mark")
    page.get_by_label("Offer").fill("It's two for one.")
    expect(page.locator("#ad-text")).to_contain_text("Corner Cafe: It's two for one.")
    expect(page.locator("#ad-size")).to_contain_text("1 segment")

    png = io.BytesIO()
    Image.new("RGB", (90, 60), "orange").save(png, "PNG")
    file = {"name": "cups.png", "mimeType": "image/png", "buffer": png.getvalue()}
    page.get_by_label("Picture").set_input_files(file)
    expect(page.get_by_alt_text("The ad's picture")).to_be_visible()
    page.get_by_label("Monthly budget").fill("500")
    page.get_by_label("Pacing").select_option("fast")
    page.get_by_label("Most ads to one customer").clear()
    page.get_by_label("Never send in these places").fill("mall")
    page.get_by_role("button", name="Mall").click()
    expect(page.locator("[name=excluded_places]")).not_to_have_value("")
    click(page, "Remove Mall")
    click(page, "Save and add a bid")


def place_bid(page):
    expect(page.locator("#coverage")).to_have_text("Covers 1 store.")
    page.get_by_label("By distance or kind of place").check()
    expect(page.locator("#coverage")).to_have_text("Covers 1 place.")
    page.get_by_label("Distance from my stores").fill("5000")
    expect(page.locator("#coverage")).to_have_text("Covers 2 places.")
    # The map opens on the store, which is inside the mall.
    centre = page.locator(".map-pin").bounding_box()
    page.mouse.click(centre["x"] + centre["width"] + 6, centre["y"] + centre["height"] / 2)
    expect(page.get_by_role("button", name="Remove Mall")).to_be_visible()

    checked = page.locator(".week input:checked")
    click(page, "Clear")
    page.get_by_label("Mon 9:00").drag_to(page.get_by_label("Wed 10:00"))
    expect(checked).to_have_count(3 * 2)
    page.get_by_label("Mon 9:00").press("ArrowLeft")
    page.keyboard.press("Space")
    expect(page.get_by_label("Mon 8:00")).to_be_checked()
    click(page, "All week")
    page.get_by_label("Bid for each ad").fill("0.40")
    click(page, "Save and see the estimate")


def approve_what_waits(at):
    verdict = {"verdict": "approved", "actor": "operator", "at": at}
    reviews.judge_advertiser(reviews.waiting_advertisers().get(), **verdict)
    campaign = reviews.waiting_ads().get()
    reviews.judge_ad(campaign, seen=reviews.fingerprint(campaign), **verdict)


def test_an_advertiser_goes_from_signing_up_to_reading_results(page, monkeypatch):
    monkeypatch.setattr(estimate, "NOISE_CUSTOMERS", 0)
    carrier, now = factories.carrier(sending_start=time(0), sending_end=time(0)), timezone.now()
    mall = factories.place(radius_m=400)
    factories.place(name="<img src=x onerror=alert(1)>", latitude=40.775)
    customers, yesterday = [factories.customer() for _ in range(12)], now - timedelta(days=1)
    for customer in customers:
        Visit.objects.create(customer=customer, place=mall, slot=yesterday, at=yesterday)

    for step in (sign_up, add_store, write_ad, place_bid):
        step(page)
    expect(page.get_by_role("row", name="As they are")).to_contain_text("360")
    assert Bid.objects.values_list("place", "amount").get() == (mall.pk, Decimal("0.40"))
    click(page, "Launch")
    expect(page.locator("#delivery")).to_contain_text("The operator reads every ad")
    assert not ask(factories.customer(), mall, at=now).sent

    approve_what_waits(now)
    assert all(ask(customer, mall, at=now).sent for customer in customers)
    today = timezone.localdate(now, carrier.zone)
    refreshing.refresh(today, today, at=now + timedelta(days=1))

    click(page, "Overview", "link")
    expect(page.get_by_role("row", name="Mornings")).to_contain_text("Live")
    expect(page.locator(".stat").first).to_contain_text("$4.80")
    assert page.evaluate("Object.keys(Chart.instances).length") == 2
    click(page, "By place, hour and segment", "link")
    expect(page.get_by_role("row", name="Mall")).to_contain_text("12")
    with page.expect_download() as download:
        click(page, "Download CSV", "link")
    assert "Mall,12,0,4.80" in download.value.path().read_text()

    page.set_viewport_size({"width": 360, "height": 700})
    for section in ("Overview", "Campaigns", "Reports", "Stores", "Invoices", "Team"):
        click(page, section, "link")
        expect(page.get_by_role("heading", level=1)).to_have_text(section)
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_apis_documentation_can_be_browsed_under_the_policy(page):
    assert "default-src 'self'" in page.goto("/api/v1/docs/").headers["content-security-policy"]
    page.get_by_text("Make a draft").click(timeout=60_000)
    expect(page.get_by_text("monthly_budget").first).to_be_visible()


def test_a_map_draws_the_tiles_and_credit_that_are_set(page, client, settings):
    settings.MAP_TILES = "/static/adcell/logo.svg?tile={z}-{x}-{y}"
    settings.MAP_CREDIT = "<b>A mapmaker</b>"
    client.force_login(factories.member(advertiser=factories.store().advertiser).user)
    page.goto("/")
    session = {"name": "sessionid", "value": client.cookies["sessionid"].value, "url": page.url}
    page.context.add_cookies([session])
    page.goto("/console/stores/")
    expect(page.locator("img.leaflet-tile-loaded").first).to_be_visible()
    expect(page.locator(".map")).to_contain_text("<b>A mapmaker</b>")
