"""Every page of the console, as every role, and on a phone."""

import re
from html import unescape
from urllib.parse import urlsplit

import pytest
from django.urls import resolve

from advertisers import accounts, campaign_texts, campaigns, fences, stores
from advertisers.models import CampaignText
from tests import factories
from tests.portals.browsing import accessible, fits_the_screen
from tests.portals.test_url_map import RULES
from tests.routes.rules import ANYONE

_TARGET = re.compile(r'\b(href|action|formaction|hx-get|hx-post)="(/(?!static/)[^"#]*)')


@pytest.fixture
def busy(campaign):
    """An account with something of everything, some of it awaiting approval."""
    owner, by = campaign.advertiser, {"actor": "ann"}
    here = {"latitude": 40.76, "longitude": -73.98, "radius_m": 200}
    place, segment = factories.place(), factories.segment()
    stores.add(owner, {"name": "Corner Cafe at the Harbour Road Station", **here}, **by)
    fences.propose(owner, {"name": "Stadium", **here}, **by)
    campaign_texts.add(campaign, {"text": "Come to {store}."}, **by)
    CampaignText.objects.update(review="approved")
    terms = {"offer": "Half price.", "excluded_places": [place.pk], "holdout_percent": 10}
    campaigns.change(campaign, terms | {"excluded_segments": [segment.pk]}, at=factories.NOON, **by)
    accounts.change(owner, {"name": "Bean There"}, **by)
    factories.campaign(advertiser=owner, name="Empty", status="draft", bid=None)
    return owner


def crawl(client, start="/console/"):
    """The address of each kind of page that links lead to, and the route of each link or button."""
    pages, offered, queue, seen = {}, set(), [start], set()
    while queue:
        page = client.get(address := queue.pop(), follow=True)
        assert page.status_code == 200, address
        if page.streaming or "html" not in page["Content-Type"]:
            continue
        if "<main" in page.text:
            pages.setdefault(page.resolver_match.view_name, address)
        for how, target in _TARGET.findall(page.text):
            path = urlsplit(unescape(target)).path
            offered.add(route := resolve(path).view_name)
            if how in ("href", "hx-get") and route.startswith("console:") and path not in seen:
                seen.add(path)
                queue.append(path)
    return pages, offered


@pytest.mark.parametrize("role", ["owner", "manager", "viewer", "cashier"])
def test_a_role_is_offered_only_what_it_may_use(client, busy, role):
    client.force_login(factories.member(advertiser=busy, role=role).user)
    pages, offered = crawl(client, "/till/" if role == "cashier" else "/console/")
    barred = {name for name in offered if RULES[name].roles is not ANYONE}
    assert {name for name in barred if role not in RULES[name].roles} == set()
    assert ("console:edit-text" in pages) == (role in ("owner", "manager"))
    assert ("console:texts" in pages) == (role != "cashier")


def test_every_page_fits_a_phone_and_passes_the_accessibility_checker(page, client, busy):
    client.force_login(factories.member(advertiser=busy).user)
    page.goto("/")
    session = {"name": "sessionid", "value": client.cookies["sessionid"].value, "url": page.url}
    page.context.add_cookies([session])
    page.set_viewport_size({"width": 360, "height": 700})
    pages, _ = crawl(client)
    assert len(pages) > 20
    for address in pages.values():
        page.goto(address)
        assert fits_the_screen(page), address
        accessible(page)
