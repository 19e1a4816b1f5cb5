"""The operator's main journey, in Chromium and with a real worker. A console error fails it."""

import re
from datetime import timedelta

from django.contrib.auth.models import User
from django.utils import timezone
from playwright.sync_api import expect

from common import keys, months
from common.models import Carrier
from reports.totals.refreshing import refresh
from tests import factories
from tests.allocation.decisions.asking import ask

PATIENCE = 180_000  # ms, for a worker that may have to compile the engine


def test_an_operator_goes_from_an_empty_home_to_a_report_and_a_new_policy(page, start_worker):
    def go(group, title):
        menu = page.locator(f"#nav-sidebar details:has(summary:has-text('{group}'))")
        if menu.get_attribute("open") is None:
            menu.locator("summary").press("Enter")
        menu.get_by_role("link", name=title, exact=True).click()

    page.on("dialog", lambda dialog: dialog.accept())
    User.objects.create_superuser("olive", password="secret")
    page.goto("/admin/login/")
    page.get_by_label("Username").fill("olive")
    page.get_by_label("Password").fill("secret")
    page.get_by_role("button", name="Log in").click()

    page.get_by_role("link", name="Set your name, time zone and currency").click()
    page.get_by_label("Time zone").select_option("America/New_York")
    page.get_by_label("greedy").check()
    page.get_by_role("button", name="Save", exact=True).click()
    expect(page.get_by_text("was changed successfully")).to_be_visible()

    page.get_by_role("link", name="Today").click()
    page.get_by_role("link", name="Issue a key for the location feed").click()
    page.get_by_role("button", name="Issue the key").click()
    assert keys.find(page.locator("#secret").inner_text()).kind == "feed"

    owner = factories.store(advertiser=factories.advertiser(status="pending")).advertiser
    factories.campaign(advertiser=owner, review="pending")
    go("Advertising", "Awaiting review")
    expect(page.get_by_text("Corner Cafe: A free biscuit with any coffee.")).to_be_visible()
    page.get_by_role("button", name="Approve account and ad").click()
    expect(page.get_by_text("Nothing awaits review")).to_be_visible()

    now = timezone.now()
    day = months.month_of(now, factories.NEW_YORK) - timedelta(days=10)
    noon = months.start_of(day, factories.NEW_YORK) + timedelta(hours=12)
    assert ask(factories.customer(), factories.place(), noon).sent
    refresh(day, day, at=now)

    go("Allocation", "Decisions")
    page.locator("#result_list tbody a").first.click()
    expect(
        page.get_by_text("so the ad was sold, and the campaign was charged $0.50")
    ).to_be_visible()

    go("Allocation", "Reports")
    expect(page.get_by_text("Waiting for a worker to work it out")).to_be_visible()
    start_worker()
    expect(page.locator("#hindsight")).to_contain_text("100.0% of it was earned", timeout=PATIENCE)
    assert (
        page.evaluate("Chart.getChart(document.querySelector('canvas')).data.datasets.length") == 2
    )
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    assert f"{day},1,0,0,0.50" in download.value.path().read_text()
    for tab in ("Campaigns and prices", "Skips", "Forecast", "Map of demand"):
        page.get_by_role("link", name=tab).click()
        expect(page).to_have_title(re.compile(tab))
    expect(page.locator(".leaflet-container")).to_be_visible()

    go("Allocation", "Compare policies")
    page.get_by_role("button", name="Run a comparison").click()
    page.get_by_role("button", name="Switch to priced").click(timeout=PATIENCE)
    expect(page.get_by_text("The policy is now priced")).to_be_visible()
    assert Carrier.load().policy == "priced"
