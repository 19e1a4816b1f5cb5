"""In Chromium, on a small phone. An error in the browser's console fails the test."""

from datetime import time
from decimal import Decimal

from django.utils import timezone
from playwright.sync_api import expect

from allocation.redemptions.models import Redemption
from tests import factories
from tests.portals.browsing import PASSWORD, PHONE_SCREEN, click, fits_the_screen, log_in_as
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
    page.once("dialog", lambda dialog: dialog.dismiss())
    click(page, "Undo this visit")
    assert Redemption.objects.get().voided_at is None
    page.once("dialog", lambda dialog: dialog.accept())
    click(page, "Undo this visit")
    expect(page.get_by_role("heading", level=1)).to_have_text("Visit undone")
    click(page, "Next customer", "link")
    expect(page.get_by_role("listitem")).to_contain_text("Undone")
