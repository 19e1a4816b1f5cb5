"""In Chromium: a chain sets itself up, and the operator only approves."""

import csv

from playwright.sync_api import expect

from allocation.decisions.models import Ad
from common.models import Change
from messaging.models import Message
from places.models import Place
from tests.advertisers import chain
from tests.portals.browsing import PASSWORD, click


def sign_up(page):
    page.goto("/console/signup/")
    page.get_by_label("Business name").fill("Bean There")
    page.get_by_label("E-mail").fill("marketing@example.com")
    page.get_by_label("Password").fill(PASSWORD)
    click(page, "Create account")


def upload_stores(page, file):
    with file.open("w", newline="") as stream:
        rows = csv.writer(stream)
        rows.writerow(["Store ID", "Store name", "Lat", "Lng", "Phone"])
        rows.writerows([*store.values(), "212 555 0100"] for store in chain.STORES)
    click(page, "Upload a list of stores", "link")
    page.get_by_label("File").set_input_files(file)
    click(page, "Preview the changes")
    expect(page.get_by_role("heading", level=2)).to_contain_text("300 to add")
    click(page, "Apply these changes")
    expect(page.get_by_text("300 store names await approval")).to_be_visible()


def launch_campaign(page):
    click(page, "Overview", "link")
    click(page, "Start: Set up your campaign", "link")
    expect(page.get_by_text("any of your 300 stores")).to_be_visible()
    click(page, "Use the full form", "link")
    page.get_by_label("Campaign name").fill("Autumn")
    page.get_by_label("Offer").fill("A free biscuit at {store}.")
    expect(page.locator("#ad-text")).to_contain_text("A free biscuit at Bean There 300.")
    page.get_by_label("Monthly budget").fill("900,000")
    page.get_by_label("Total budget").fill("2,000,000")
    page.get_by_label("Hold-out").fill("25")
    page.get_by_label("Discount code").fill("BISCUIT")
    click(page, "Save and add a bid")
    expect(page.locator("#coverage")).to_have_text("Covers 300 stores.")
    page.get_by_label("Bid for each ad").fill("0.40")
    click(page, "Save and see the estimate")
    click(page, "Launch")
    expect(page.get_by_role("heading", level=1)).to_contain_text("Awaiting approval")


def approve(page, admin_client, live_server):
    operator = page.context.browser.new_context(base_url=live_server.url)
    session = admin_client.cookies["sessionid"].value
    operator.add_cookies([{"name": "sessionid", "value": session, "url": live_server.url}])
    desk = operator.new_page()
    desk.goto("/admin/advertisers/campaign/review/")
    for button in ("Approve account and ad", "Approve all but the ticked"):
        click(desk, button)
    expect(desk.get_by_text("Nothing awaits review")).to_be_visible()
    operator.close()


def redeem(page, ad):
    page.goto("/till/")
    page.get_by_label("Name or address").fill(ad.store.name)
    page.keyboard.press("Enter")
    click(page, ad.store.name, "link")
    page.get_by_label("Ad number").fill(ad.number)
    page.keyboard.press("Enter")
    page.get_by_label("Amount spent").fill("4.50")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("Visit confirmed")
    expect(page.get_by_role("main")).to_contain_text("BISCUIT")


def test_a_chain_goes_from_signing_up_to_its_lift(page, api, admin_client, live_server, tmp_path):
    city = chain.City(api("feed"))
    sign_up(page)
    upload_stores(page, tmp_path / "stores.csv")
    launch_campaign(page)
    approve(page, admin_client, live_server)
    page.reload()
    expect(page.get_by_role("heading", level=1)).to_contain_text("Live")
    campaign_page = page.url

    city.linger_until_every_store_has_had_an_ad()
    ad = Ad.objects.get(store__external_id="17")
    assert "A free biscuit at Bean There 17." in Message.objects.get(pk=ad.message_id).body
    redeem(page, ad)
    city.come_back()

    page.goto(campaign_page)
    click(page, "Lift", "link")
    expect(page.get_by_role("heading", name="Your ads brought more visits")).to_be_visible()
    expect(page.get_by_role("row", name="Sent the ad")).to_contain_text("50.0%")
    assert not Place.objects.filter(owner_id=None)
    actions = Change.objects.filter(actor="admin").values_list("action", flat=True)
    assert {action.split()[0] for action in actions} == {"approved"}
