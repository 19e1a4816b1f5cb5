import csv
import io
import os
import subprocess
import sys
from datetime import time, timedelta
from decimal import Decimal

import pytest
from django.db import connection
from django.template.loader import render_to_string
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from advertisers import keys, team
from advertisers.models import Bid
from reports.totals import refreshing
from tests import factories
from tests.allocation.decisions.asking import ask

SCRIPT = '"><script>alert(1)</script>'
PAGES = """
    / campaigns/ campaigns/{c}/ campaigns/{c}/edit/ campaigns/{c}/bids/ campaigns/{c}/bids/new/
    campaigns/{c}/bids.csv campaigns/{c}/estimate/ stores/ stores/{s}/ stores/{s}/edit/ team/ keys/
    campaigns/{c}/texts/ fences/ stores.csv
    invoices/ places/?q=a reports/ reports/?by=campaign reports/?by=place reports/?by=hour
    reports/?by=segment reports.csv?by=place
"""
ROUTES = "campaigns/ campaigns/{id}/bids/ reports/?by=place places/ segments/ stores/"


@pytest.fixture(autouse=True)
def always_sending(campaign):
    return factories.carrier(sending_start=time(0), sending_end=time(0))


def grow(campaign, *, name="Name", crowd=12):
    """One more of everything that a page lists. Returns the customers who were sent ads."""
    advertiser, now = campaign.advertiser, timezone.now()
    place, segment = factories.place(name=name, category=name), factories.segment(name=name)
    factories.store(advertiser=advertiser, name=name)
    factories.campaign(advertiser=advertiser, name=name, offer=name, bid="0.01")
    member = factories.member(advertiser=advertiser, role="viewer")
    team.invite(advertiser, email=f"x{member}", role="viewer", actor="", at=now)
    for owner in (advertiser, advertiser.stores.earliest("pk")):
        keys.issue(owner, label=name, actor="")
    amount = Decimal(1) + Decimal(campaign.bids.count()) / 100
    Bid.objects.create(campaign=campaign, place=place, segment=segment, amount=amount)
    customers = [factories.customer(segments=[segment]) for _ in range(crowd)]
    assert all(ask(customer, place, at=now).sent for customer in customers)
    today = timezone.localdate(now, factories.NEW_YORK)
    refreshing.refresh(today, today, at=now + timedelta(days=1))
    return customers


def addresses(campaign):
    pages = PAGES.format(c=campaign.pk, s=campaign.advertiser.stores.earliest("pk").pk).split()
    routes = ROUTES.format(id=campaign.external_id).split()
    return [f"/console/{page.lstrip('/')}" for page in pages] + [f"/api/v1/{r}" for r in routes]


@pytest.fixture
def read(client, owner):
    key = keys.issue(owner.advertiser, label="", actor="")

    def text_at(address):
        response = client.get(address, headers={"Authorization": f"Bearer {key}"})
        assert response.status_code == 200, address
        return response.getvalue().decode()

    return text_at


def test_no_page_or_route_makes_more_queries_for_more_rows(campaign, read):
    def queries(address):
        with CaptureQueriesContext(connection) as made:
            read(address)
        # A statement is prepared once on each connection, whichever test comes first.
        return sum(not query["sql"].startswith("PREPARE") for query in made)

    grow(campaign)
    read(f"/console/campaigns/{campaign.pk}/")  # the process reads the table of cells once
    before = {address: queries(address) for address in addresses(campaign)}
    grow(campaign)
    grow(campaign)
    assert {address: queries(address) for address in before} == before


def test_users_text_stays_text_and_no_page_names_a_customer(campaign, read):
    campaign.offer = SCRIPT
    campaign.save()
    customers = grow(campaign, name=SCRIPT)
    texts = {address: read(address) for address in addresses(campaign)}
    pages = [
        text for address, text in texts.items() if "csv" not in address and "api" not in address
    ]
    assert not any("<script>" in page for page in pages)
    assert sum("&lt;script&gt;" in page for page in pages) > 10
    everything = "".join(texts.values())
    assert not any(c.phone in everything or c.external_id in everything for c in customers)


def test_the_download_holds_the_figures_and_no_formula(campaign, read):
    grow(campaign, name="=1+1")
    [row] = csv.DictReader(io.StringIO(read("/console/reports.csv?by=place")))
    assert (row["label"], row["ads"], row["cost"]) == ("'=1+1", "12", "12.12")


def test_a_report_never_covers_another_advertiser(client, owner):
    theirs = factories.campaign(name="Theirs")
    grow(theirs)
    assert client.get("/console/reports/").context["total"].figures.ads == 0
    for address in ("/console/reports/", "/console/reports.csv"):
        assert client.get(address, {"campaign": theirs.pk}).status_code == 404


@pytest.mark.parametrize(
    "dates",
    [
        {"first_day": "soon"},
        {"first_day": "2026-05-02", "last_day": "2026-05-01"},
        {"first_day": "2001-01-01"},
        {"last_day": "0001-01-01"},
    ],
)
def test_a_bad_period_is_explained(client, owner, dates):
    for address in ("/console/", "/console/reports/", "/console/reports.csv"):
        assert client.get(address, dates).context["period_form"].errors


def test_a_page_allows_no_inline_script_and_no_other_host(client, owner):
    policy = client.get("/console/")["Content-Security-Policy"]
    assert "default-src 'self'" in policy
    assert "script-src" not in policy
    assert "http" not in policy


def test_the_tile_host_is_let_through_the_policy(tmp_path):
    tiles = "https://{s}.tiles.example/{z}/{x}/{y}.png?key=secret"
    script = "from adcell_site.settings import *; print(CONTENT_SECURITY_POLICY)"
    env = os.environ | {"ADCELL_MAP_TILES": tiles, "ADCELL_HOME": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=env, text=True)
    assert "'https://*.tiles.example']" in printed


def test_the_page_for_a_fault_needs_no_request_and_no_database(django_assert_num_queries):
    with django_assert_num_queries(0):
        assert "Something went wrong" in render_to_string("500.html")
