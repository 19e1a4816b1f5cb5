from datetime import timedelta

import pytest
from django.contrib.auth.models import Permission, User
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone

from adcell_site.admin import health
from advertisers.models import Campaign
from allocation.tables.models import TableBuild
from common import heartbeats, keys
from reports.totals.refreshing import refresh_due
from reports.views import TABS
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON
from tests.reports.trading import trade

pytestmark = pytest.mark.django_db


def links(client):
    groups = client.get(reverse("admin:index")).context["sidebar_navigation"]
    return {item["link"]: group["title"] for group in groups for item in group["items"]}


@pytest.mark.long
def test_every_page_in_the_navigation_opens_on_an_empty_site(admin_client):
    pages = links(admin_client)
    assert [url for url, group in pages.items() if group == "More"] == []
    assert {admin_client.get(link, follow=True).status_code for link in pages} == {200}


@pytest.mark.long
def test_no_pages_queries_grow_with_its_rows(admin_client, carrier):
    def grow():
        market = trade(2)
        factories.campaign(review="pending", advertiser=factories.member().advertiser)
        factories.advertiser(status="pending")
        keys.issue(kind="advertiser", owner_id=market.campaign.advertiser_id, actor="test")

    def queries(url):
        with CaptureQueriesContext(connection) as captured:
            assert admin_client.get(url, follow=True).status_code == 200
        return len(captured)

    grow()
    urls = [reverse("admin:index"), *links(admin_client)]
    urls += [reverse(f"admin:{name}") for name in TABS]
    before = {url: queries(url) for url in urls}
    grow()
    grow()
    assert {url: after for url in urls if (after := queries(url)) > before[url]} == {}


def test_staff_see_only_the_pages_that_they_may_open(client):
    user = User.objects.create_user("staff", is_staff=True)
    user.user_permissions.set(Permission.objects.filter(codename="view_decision"))
    client.force_login(user)
    assert list(links(client)) == [reverse("admin:allocation_decision_changelist")]


def test_only_the_admin_may_evaluate_scripts(client, admin_client):
    def policy(browser, url):
        return browser.get(url)["Content-Security-Policy"]

    assert "'unsafe-eval'" in policy(admin_client, reverse("admin:index"))
    assert "'unsafe-eval'" in policy(client, reverse("admin:login"))
    assert "'unsafe-eval'" not in policy(admin_client, reverse("landing"))


def test_first_steps_give_way_to_todays_revenue(admin_client):
    def home():
        return admin_client.get(reverse("admin:index")).context

    assert not any(step.done for step in home()["steps"])
    factories.carrier(sending_start="00:00", sending_end="00:00")
    factories.campaign()
    customer, place = factories.customer(), factories.place()
    assert [step.done for step in home()["steps"]] == [True] * 5 + [False] * 3

    ask(customer, place, timezone.now())
    refresh_due(at=timezone.now())
    Campaign.objects.update(review="pending")
    assert "steps" not in home()
    assert home()["today"].billed == 0.5
    assert [count for _, count, _ in home()["waiting"]] == [0, 1, 0, 0, 0, 0, 0]


def test_health_notices_each_part_that_stops(carrier):
    def states(after):
        return {check.name: check.state for check in health.checks(carrier, at=NOON + after)}

    factories.campaign()
    ask(factories.customer(), factories.place())
    TableBuild.objects.create(status="serving", policy="greedy", as_of=NOON)
    heartbeats.beat(heartbeats.WORKER, at=NOON)
    assert set(states(timedelta(seconds=30)).values()) == {"good"}
    stopped = {"Tables": "warn", "Feed": "warn", "Outbox": "bad", "Workers": "bad"}
    assert states(timedelta(days=2)) == stopped
    TableBuild.objects.create(status="failed", policy="greedy", as_of=NOON)
    assert states(timedelta())["Tables"] == "bad"
