import re
import threading
from html import unescape

import pytest
import requests
from django.contrib.auth.models import User

from tests import factories
from tests.portals.browsing import click
from tests.portals.sign_in.provider import CLIENT_ID, CLIENT_SECRET, Provider

START = "/sign-in/oidc/staff/"


@pytest.fixture
def provider(settings, carrier):
    with Provider() as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        settings.OIDC_URL, settings.OIDC_NAME = server.url, "Carrier ID"
        app = {"provider_id": "staff", "client_id": CLIENT_ID, "secret": CLIENT_SECRET}
        app["settings"] = {"server_url": server.url, "oauth_pkce_enabled": True}
        settings.SOCIALACCOUNT_PROVIDERS = {"openid_connect": {"APPS": [app]}}
        yield server
        server.shutdown()


@pytest.fixture
def staff(db):
    return User.objects.create_superuser("staff", "staff@carrier.example")


def logs_in(client):
    consent = requests.get(client.get(START).url, timeout=60)
    client.get(unescape(re.search('href="(.*)"', consent.text)[1]))
    return client.get("/admin/").status_code == 200


def test_staff_log_in_through_the_provider(page, transactional_db, provider, staff):
    page.goto("/admin/places/place/")
    click(page, "Log in with Carrier ID", "link")
    click(page, "Continue", "link")

    page.wait_for_url("**/admin/places/place/")
    assert staff.socialaccount_set.get().uid == "42"


@pytest.mark.parametrize(
    "claims",
    [{"email_verified": False}, {"email": "owner@example.com"}, {"email": "new@example.com"}],
)
def test_only_a_confirmed_address_of_staff_gets_in(client, provider, staff, claims):
    factories.member(email="owner@example.com")
    provider.claims |= claims

    assert not logs_in(client)
    assert "_auth_user_id" not in client.session
    assert User.objects.count() == 2


def test_a_token_for_another_client_is_refused(client, provider, staff):
    provider.audience = "another"

    assert not logs_in(client)


def test_a_reused_address_does_not_take_over_a_linked_login(client, provider, staff):
    assert logs_in(client)
    client.logout()
    provider.claims["sub"] = "43"

    assert not logs_in(client)


def test_one_who_has_left_the_staff_stays_out(client, provider, staff):
    assert logs_in(client)
    client.logout()
    User.objects.update(is_staff=False)

    logs_in(client)
    assert "_auth_user_id" not in client.session


def test_a_provider_that_is_down_is_an_error_in_words(client, provider, staff):
    provider.shutdown()
    provider.server_close()

    assert "did not succeed" in client.get(START, follow=True).text
