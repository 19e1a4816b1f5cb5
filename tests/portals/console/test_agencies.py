import pytest
from django.utils import timezone

from advertisers import team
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
    other.wait_for_url("**/console/")

    click(page, "Make the key")

    page.get_by_text("Copy the key now").wait_for()
    assert ApiKey.objects.get().owner_id == agent.advertiser_id
    assert agent.user.memberships.count() == 2
    page.goto("/console/businesses/")
    accessible(page)
    assert fits_the_screen(page)
    click(page, "Open Harbour Books")
    page.locator("summary", has_text="Harbour Books").wait_for()
