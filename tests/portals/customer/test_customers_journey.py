"""In Chromium, on a small phone. An error in the browser's console fails the test."""

import json
import re
from datetime import time
from decimal import Decimal

from django.contrib.auth.models import User
from django.utils import timezone
from playwright.sync_api import expect

from allocation.redemptions.models import Complaint
from customers.models import Customer
from reports.audit.running import audit
from tests import factories
from tests.portals.browsing import PASSWORD, PHONE_SCREEN, click, fits_the_screen
from tests.portals.customer.phones import texted_code
from tests.purchases import photo, redeem, send_ad, uphold, void
from workflows.sms import claims

PHONE = "+12125559999"


def prove_phone(page):
    page.get_by_label("Mobile number").fill("212 555 9999")
    click(page, "Text me a code")
    expect(page.get_by_label("Code")).to_be_focused()
    page.keyboard.type(texted_code(PHONE) + "\n")
    expect(page.get_by_text("Offers are on")).to_be_visible()


def join(page):
    page.goto("/")
    click(page, "Get offers", "link")
    page.get_by_text("5% off").click()
    page.get_by_label("automated marketing texts").check()
    page.get_by_label("my phone's location").check()
    assert fits_the_screen(page)
    prove_phone(page)

    click(page, "Profile", "link")
    page.get_by_label("Age").select_option("25-34")
    click(page, "Save")
    expect(page.get_by_role("status")).to_have_text("Your profile is saved.")


def complain_about(page, ad):
    click(page, "Offers", "link")
    expect(page.get_by_role("article")).to_contain_text("Cancelled by the store")
    click(page, "Something wrong?", "link")
    visit = timezone.localtime(ad.at, factories.NEW_YORK)
    page.get_by_label("Day").fill(f"{visit:%Y-%m-%d}")
    page.get_by_label("Time").fill(f"{visit:%H:%M}")
    receipt = {"name": "receipt.png", "mimeType": "image/png", "buffer": photo().read()}
    page.get_by_label("Receipt").set_input_files(receipt)
    assert fits_the_screen(page)
    click(page, "Send the complaint")
    expect(page.get_by_role("article")).to_contain_text("Being looked into")


def depart(page):
    page.on("dialog", lambda dialog: dialog.accept())
    click(page, "Privacy", "link")
    for button in ("Pause", "Leave"):
        click(page, button)
    expect(page.get_by_text("Not agreed")).to_have_count(2)
    with page.expect_download() as download:
        click(page, "Download")
    assert json.loads(download.value.path().read_text())["profile"]["age_band"] == "25-34"
    click(page, "Erase", "link")
    page.get_by_label("I understand").check()
    click(page, "Erase my data")
    expect(page.get_by_role("status")).to_contain_text("Your data is erased")


def test_a_customer_goes_from_joining_to_erasing_their_data(page):
    factories.carrier(sending_start=time(0), sending_end=time(0))
    factories.campaign()
    factories.plan()
    factories.plan(name="Max", monthly_ads=100, discount_percent=9)
    page.set_viewport_size(PHONE_SCREEN)
    join(page)

    ad = send_ad(Customer.objects.get(), timezone.now())
    click(page, "Home", "link")
    expect(page.get_by_role("article")).to_contain_text(ad.number)
    redemption = void(redeem(ad, at=timezone.now()), timezone.now())
    complain_about(page, ad)
    uphold(Complaint.objects.get(), Decimal(15), timezone.now())
    click(page, "Log out")
    prove_phone(page)

    page.get_by_text("Show my private pair").click()
    pairs = page.locator("details .ticket").inner_text().split("-")
    real = redemption.confirmation_number.split("-")
    assert sum(shown == pair for shown, pair in zip(pairs, real, strict=True)) == 1
    for section, shown in [
        ("Offers", "Used · 25 points"),
        ("Points", "25 points"),
        ("Plan", "Max"),
    ]:
        assert fits_the_screen(page)
        click(page, section, "link")
        expect(page.get_by_role("main")).to_contain_text(shown)
    page.get_by_text("9% off").click()
    click(page, "Choose this plan")
    expect(page.get_by_text("You move to Max")).to_be_visible()

    depart(page)
    assert not Customer.objects.filter(phone=PHONE).exists()
    assert audit().faults == []


def test_with_no_gateway_the_code_is_read_in_the_admin_in_another_tab(page, carrier):
    factories.customer(phone=PHONE)
    User.objects.create_superuser("olive", password=PASSWORD)
    page.goto("/account/")
    page.get_by_label("Mobile number").fill(PHONE)
    click(page, "Text me a code")
    with page.context.expect_page() as opened:
        click(page, "phone's page in the admin", "link")
    claims.drain(at=timezone.now())
    admin = opened.value
    admin.get_by_label("Username").fill("olive")
    admin.get_by_label("Password").fill(PASSWORD)
    admin.get_by_role("button", name="Log in").click()
    text = admin.get_by_role("region", name="Texts").inner_text()

    page.get_by_label("Code").fill(re.search(r"\d{6}", text)[0])
    click(page, "Log in")
    expect(page.get_by_role("heading", level=1)).to_have_text("Your account")
