"""The reports as people use them, on a phone. A console error fails a test."""

from django.contrib.auth.models import User
from django.test import Client
from django.utils import timezone
from playwright.sync_api import expect

from advertisers.billing import closing
from reports.studies import running
from tests import factories
from tests.factories import NOON
from tests.portals.browsing import accessible, click, fits_the_screen
from tests.reports.advertising.test_lift import LATER, Trial
from tests.reports.finance.test_finance import APRIL, two_plans

PHONE = {"width": 360, "height": 740}


def log_in(page, live_server, user):
    client = Client()
    client.force_login(user)
    cookies = [{"name": name, "value": each.value} for name, each in client.cookies.items()]
    page.context.add_cookies([cookie | {"url": live_server.url} for cookie in cookies])
    page.set_viewport_size(PHONE)


def readable(page):
    assert fits_the_screen(page), page.url
    accessible(page)


def test_an_operator_compares_the_month_so_far_and_finds_the_cap_that_pays(
    page, live_server, monkeypatch
):
    monkeypatch.setattr(timezone, "now", lambda: NOON.replace(day=21))
    factories.carrier()
    two_plans()
    log_in(page, live_server, operator := User.objects.create_superuser("olive"))

    page.goto("/admin/allocation/comparison/")
    expect(page.get_by_label("Month")).to_have_value("2026-03")
    click(page, "Run a comparison")
    expect(page.get_by_text("Waiting for a worker")).to_be_visible()
    running.work()
    expect(page.get_by_text("would have earned most from Mar 1, 2026 to Mar 21")).to_be_visible(
        timeout=30_000
    )
    optimum = page.locator("#hindsight strong").inner_text().split()[-1].rstrip(".")
    readable(page)
    click(page, "See what was really earned", "link")
    expect(page.locator("#hindsight")).to_contain_text(optimum)
    readable(page)
    click(page, "By place, plan, segment, hour", "link")
    click(page, "Plan", "link")
    expect(page.get_by_role("row", name="Plus")).to_contain_text("$20.00")
    readable(page)

    monkeypatch.setattr(timezone, "now", lambda: APRIL)
    closing.close_due(at=APRIL)
    log_in(page, live_server, operator)
    page.goto("/admin/reports/unpaid/")
    readable(page)
    page.goto("/admin/reports/margin/")
    readable(page)
    page.locator("section", has_text="March 2026").get_by_role("button", name="Find a cap").click()
    expect(page.get_by_text("Waiting for a worker")).to_be_visible()
    running.work()
    expect(page.get_by_text("A cap of 10 ads a month would fix it")).to_be_visible(timeout=30_000)
    readable(page)


def test_an_advertiser_reads_its_lift_and_its_stores(page, live_server, monkeypatch):
    monkeypatch.setattr(timezone, "now", lambda: LATER)
    factories.carrier()
    trial = Trial()
    trial.come(trial.treated[:40])
    log_in(page, live_server, factories.member(advertiser=trial.campaign.advertiser).user)

    page.goto(f"/console/campaigns/{trial.campaign.pk}/lift/")
    expect(page.get_by_text("About 40 customers came")).to_be_visible()
    readable(page)
    page.goto("/console/reports/?by=store")
    expect(page.get_by_role("row", name="Corner Cafe")).to_contain_text(str(len(trial.treated)))
    readable(page)
