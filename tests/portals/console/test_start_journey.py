"""In Chromium, on a phone: from signing up to a submitted campaign."""

import re
from decimal import Decimal

from playwright.sync_api import expect

from advertisers.models import Campaign, Store
from tests import factories
from tests.portals.browsing import PASSWORD, PHONE_SCREEN, accessible, click, fits_the_screen
from tests.portals.console.test_start import LINK, seen_yesterday

# Folded and hidden text too, and what is shown from attributes or read out.
ALL_WORDS = """() => [document.documentElement.textContent,
  ...[...document.querySelectorAll("*")].flatMap((element) =>
    ["title", "placeholder", "alt", "aria-label", "data-confirm"]
      .map((name) => element.getAttribute(name)))
].join(" ")"""


def says_no_bid(page):
    assert re.findall(r".{0,40}bid.{0,40}", page.evaluate(ALL_WORDS), re.IGNORECASE) == []
    assert fits_the_screen(page)


def test_a_new_business_submits_a_campaign_in_three_screens_and_never_meets_a_bid(page):
    factories.carrier(floor=Decimal("0.20"))
    seen_yesterday(factories.place(), 40)
    screens = []
    page.on("framenavigated", lambda frame: screens.append(frame.url))
    page.set_viewport_size(PHONE_SCREEN)
    page.context.grant_permissions(["geolocation"])
    page.context.set_geolocation({"latitude": 40.9, "longitude": -73.8, "accuracy": 20})

    page.goto("/console/signup/")
    says_no_bid(page)
    page.get_by_label("Business name").fill("Corner Cafe")
    page.get_by_label("E-mail").fill("ann@example.com")
    page.get_by_label("Password").fill(PASSWORD)
    click(page, "Create account")

    estimate, ceiling = page.locator("#estimate"), page.get_by_label("Most that a visit may cost")
    ads = estimate.locator("dd").first
    expect(estimate).to_contain_text("Place your store and give an amount")
    page.get_by_label("Offer").fill("A free biscuit.")
    expect(page.locator("#ad-text")).to_contain_text("Corner Cafe: A free biscuit.")
    page.get_by_label("Amount", exact=True).fill("10")
    click(page, "Use my position")
    expect(page.get_by_label("Latitude")).to_have_value("40.900000")
    expect(estimate).to_contain_text("Too few people")
    says_no_bid(page)
    page.get_by_label("Paste a map link").fill(LINK)
    expect(ads).to_have_text("50")
    page.get_by_label("Amount", exact=True).fill("20")
    expect(ads).to_have_text("100")
    expect(estimate).to_contain_text("Cost per visit")
    expect(estimate).to_contain_text(f"at most ${ceiling.input_value()}")
    says_no_bid(page)
    page.get_by_text("More options").click()
    accessible(page)
    suggested = Decimal(ceiling.input_value())
    page.get_by_role("button", name="Send for approval").dblclick()

    expect(page.get_by_role("heading", level=1)).to_contain_text("Awaiting approval")
    page.wait_for_load_state("networkidle")
    says_no_bid(page)
    assert len(screens) == 3
    made = Campaign.objects.values_list("status", "total_budget", "max_cost_per_redemption")
    assert made.get() == ("active", 20, suggested)
    assert Store.objects.values_list("latitude", "longitude").get() == (40.758, -73.9855)
