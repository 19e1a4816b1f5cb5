import re
from html import unescape
from urllib.parse import urljoin

import pytest
from django.utils import timezone

from advertisers import team
from advertisers.models import Member
from common.models import ApiKey
from tests import factories
from tests.portals.browsing import (
    PASSWORD,
    PHONE_SCREEN,
    accessible,
    click,
    fits_the_screen,
    log_in_as,
)


@pytest.fixture
def agent(carrier):
    return factories.member(advertiser=factories.advertiser(name="Pier Bakery"), password=PASSWORD)


def invitation_to(campaign, agent, role):
    details = {"email": agent.user.email, "role": role, "actor": "test", "at": timezone.now()}
    return f"/console/join/{team.invite(campaign.advertiser, **details)}/"


def test_one_login_has_a_role_in_each_business(client, agent):
    campaign = factories.campaign()
    link = invitation_to(campaign, agent, "viewer")
    assert "/login/" in client.post(link, {"password": "another-harbour-7"}).url
    client.force_login(agent.user)

    assert client.post(link).url == "/console/"
    assert client.get("/console/campaigns/new/").status_code == 403
    client.post(f"/console/businesses/{agent.advertiser_id}/open/")
    assert client.get("/console/campaigns/new/").status_code == 200
    # An owner in one business gains nothing in the other.
    assert client.get(f"/console/campaigns/{campaign.pk}/edit/").status_code == 404
    assert client.post(f"/console/campaigns/{campaign.pk}/pause/").status_code == 404
    assert client.get(f"/console/campaigns/{campaign.pk}/").status_code == 200
    assert client.get("/console/campaigns/new/").status_code == 403


def test_leaving_one_team_keeps_the_login_for_the_other(client, agent):
    campaign = factories.campaign()
    client.force_login(agent.user)
    client.post(invitation_to(campaign, agent, "manager"))

    team.remove(campaign.advertiser.members.get(), actor="test")

    assert "Pier Bakery" in client.get("/console/").text
    assert client.get(f"/console/campaigns/{campaign.pk}/").status_code == 404
    stale_form = {"label": "x", "for_advertiser": campaign.advertiser_id}
    assert client.post("/console/keys/new/", stale_form).status_code == 403


def test_all_that_leads_from_a_page_names_its_business(client, agent):
    campaign = factories.campaign()
    Member.objects.create(user=agent.user, advertiser=campaign.advertiser, role="owner")
    client.force_login(agent.user)
    named = f"for_advertiser={campaign.advertiser_id}"
    opened = client.post(f"/console/businesses/{campaign.advertiser_id}/open/", follow=True)
    assert opened.redirect_chain[-1][0] == f"/console/?{named}"
    typed = client.get("/console/stores/?q=a", headers={"Accept": "text/html"})
    assert typed.url == f"/console/stores/?q=a&{named}"

    for start in ("stores/?q=c&", "reports/?", f"campaigns/{campaign.pk}/?", "stores/new/?"):
        client.post(f"/console/businesses/{agent.advertiser_id}/open/")
        page = client.get(f"/console/{start}{named}").text
        links = re.findall(r'(?:href|hx-get|hx-post)="([^"#][^"]*)"', page)
        ours = {urljoin("/console/", unescape(link)) for link in links}
        ours = {link for link in ours if link.startswith(("/console/", "/till/"))}
        assert len(ours) > 10 and all(link.count(named) == 1 for link in ours)
        field = f'name="for_advertiser" value="{campaign.advertiser_id}"'
        assert page.count(field) == page.count("<form") > 1

    client.post(f"/console/businesses/{agent.advertiser_id}/open/")
    assert campaign.advertiser.stores.get().name in "".join(
        map(bytes.decode, client.get(f"/console/stores.csv?{named}"))
    )
    paused = client.post(f"/console/campaigns/{campaign.pk}/pause/?{named}")
    assert paused.url.endswith(named)


def test_the_addresses_of_a_login_with_one_business_stay_plain(client, agent):
    client.force_login(agent.user)
    page = client.get("/console/keys/new/", headers={"Accept": "text/html"}).text
    assert "for_advertiser=" not in page
    assert f'name="for_advertiser" value="{agent.advertiser_id}"' in page


def test_a_form_acts_for_its_own_business_whatever_another_tab_opened(
    page, transactional_db, agent
):
    page.set_viewport_size(PHONE_SCREEN)
    page.goto("/console/keys/new/")
    log_in_as(page, agent)
    page.get_by_label("What is it for?").fill("Reports")
    other = page.context.new_page()
    other.goto("/console/businesses/new/")
    other.get_by_label("Business name").fill("Harbour Books")
    other.get_by_role("button", name="Add the business").dblclick()
    other.wait_for_url("**/console/?for_advertiser=*")

    click(page, "Make the key")

    page.get_by_text("Copy the key now").wait_for()
    assert ApiKey.objects.get().owner_id == agent.advertiser_id
    assert agent.user.memberships.count() == 2
    page.goto("/console/businesses/")
    accessible(page)
    assert fits_the_screen(page)
    click(page, "Open Harbour Books")
    page.locator("summary", has_text="Harbour Books").wait_for()
