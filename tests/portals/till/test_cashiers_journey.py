"""In Chromium, on a small phone. An error in the browser's console fails the test."""

from datetime import time
from decimal import Decimal

from django.utils import timezone
from playwright.sync_api import expect

from allocation.decisions.models import Ad
from allocation.redemptions.models import Redemption
from tests import factories
from tests.portals.browsing import (
    PASSWORD,
    PHONE_SCREEN,
    accessible,
    click,
    fits_the_screen,
    log_in_as,
)
from tests.purchases import notices, send_ad


def test_a_chains_cashier_confirms_a_visit_by_keyboard_and_undoes_it(page):
    factories.carrier(sending_start=time(0), sending_end=time(0))
    chain = factories.campaign(any_store=True).advertiser
    harbour = factories.store(advertiser=chain, name="Harbour", latitude=40.7)
    ad = send_ad(at=timezone.now())
    page.set_viewport_size(PHONE_SCREEN)
    page.goto("/")
    page.get_by_role("link", name="Stores").click()
    log_in_as(page, factories.member(advertiser=chain, role="cashier", password=PASSWORD))
    click(page, "Harbour", "link")

    number = page.get_by_label("Ad number")
    expect(number).to_be_focused()
    page.keyboard.type(ad.number[:-1].lower() + "\n")
    expect(page.get_by_role("alert")).to_contain_text("this has 17")
    number.press("End")
    page.keyboard.type(ad.number[-1])
    assert number.evaluate("box => box.scrollWidth <= box.clientWidth")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text(ad.offer)
    page.get_by_label("Amount spent").fill("12.50")
    page.keyboard.press("Enter")

    expect(page.get_by_role("heading", level=1)).to_have_text("Visit confirmed")
    confirmation = page.locator("#confirmation-number").inner_text()
    assert confirmation in notices(ad.customer)[0]
    assert Redemption.objects.values_list("store", "amount").get() == (harbour.pk, Decimal("12.5"))
    assert fits_the_screen(page)

    page.goto("/till/")
    expect(page.get_by_role("heading", level=1)).to_have_text("Harbour")
    click(page, confirmation, "link")
    click(page, "Undo this visit", "link")
    click(page, "Undo the visit")
    assert Redemption.objects.get().voided_at is None
    page.get_by_label("The purchase was returned").check()
    click(page, "Undo the visit")
    expect(page.get_by_role("heading", level=1)).to_have_text("Visit undone")
    click(page, "Next customer", "link")
    expect(page.get_by_role("listitem")).to_contain_text("Undone")


def test_a_device_signs_in_undoes_a_wrong_amount_confirms_again_and_cashes_up(page):
    factories.carrier(sending_start=time(0), sending_end=time(0))
    campaign = factories.campaign(success_fee=Decimal("1.25"))
    ad = send_ad(at=timezone.now())
    Ad.objects.update(till_code="SPRING10")
    page.set_viewport_size({"width": 360, "height": 740})

    def reached(heading):
        expect(page.get_by_role("heading", level=1)).to_have_text(heading)
        assert fits_the_screen(page)
        accessible(page)

    page.goto("/till/")
    log_in_as(page, factories.member(advertiser=campaign.advertiser, password=PASSWORD))
    page.locator("summary").click()
    click(page, "Till devices", "link")
    page.get_by_label("Name of the device").fill("Front counter")
    click(page, "Make a code")
    code = page.locator("#device-code").inner_text()
    reached("Till devices")

    page.context.clear_cookies()
    page.goto("/till/sign-in/")
    reached("Sign this device in")
    page.keyboard.type(code.lower())
    page.get_by_role("button", name="Sign in").dblclick()
    page.get_by_label("Ad number").fill(ad.number)
    click(page, "See the offer")
    page.get_by_label("Amount spent").fill("1250")
    click(page, "Confirm the visit")
    expect(page.locator("#till-code")).to_have_text("SPRING10")
    reached("Visit confirmed")
    click(page, "Undo this visit", "link")
    page.get_by_label("It was entered wrongly").check()
    reached("Undo a visit")
    click(page, "Undo the visit")
    reached(ad.offer)
    expect(page.get_by_label("Amount spent")).to_have_value("1250.00")
    page.get_by_label("Amount spent").fill("12.50")
    page.get_by_role("button", name="Confirm the visit").dblclick()
    expect(page.get_by_role("heading", level=1)).to_have_text("Visit confirmed")

    standing = Redemption.objects.get(voided_at=None)
    assert standing.amount == Decimal("12.5")
    assert sum(entry.points for entry in ad.customer.points_entries.all()) == standing.points
    assert sum(e.amount for e in campaign.entries.exclude(redemption_id=None)) == Decimal("1.25")

    click(page, "Next customer", "link")
    reached("Corner Cafe")
    click(page, "Cash up", "link")
    reached("Cash up")
    expect(page.locator("#totals")).to_contain_text("$12.50")
    click(page, "See each visit", "link")
    reached("Visits")
    expect(page.get_by_role("listitem")).to_have_count(2)
