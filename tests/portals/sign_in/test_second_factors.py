import base64
import time

import pytest
from allauth.mfa.models import Authenticator
from allauth.mfa.totp.internal.auth import TOTP
from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.twofactor import totp
from django.contrib.auth.models import User
from django.core.management import call_command
from django.test import Client

from tests import factories
from tests.portals.browsing import PASSWORD, PHONE_SCREEN, accessible, click, fits_the_screen

SECRET = base64.b32encode(b"twenty bytes of key.").decode()


def code_from(secret, seconds_on=0):
    """As an authenticator app makes it."""
    return (
        totp.TOTP(base64.b32decode(secret), 6, SHA1(), 30)
        .generate(time.time() + seconds_on)
        .decode()
    )


def test_staff_must_set_up_a_second_factor_and_can_recover_without_the_phone(
    page, transactional_db
):
    def give_password():
        page.context.clear_cookies()
        page.goto("/admin/places/place/")
        page.fill("[name=username]", "operator")
        page.fill("[name=password]", PASSWORD)
        page.get_by_role("button", name="Log in").click()

    def give_code(code):
        page.fill("[name=code]", code)
        click(page, "Sign In")

    factories.carrier(staff_second_factor=True)
    User.objects.create_superuser("operator", password=PASSWORD)
    page.set_viewport_size(PHONE_SCREEN)
    give_password()
    page.get_by_text("requires a second factor of its staff").wait_for()
    accessible(page)
    assert fits_the_screen(page)
    secret = page.input_value("#authenticator_secret")
    page.fill("[name=code]", code_from(secret))
    click(page, "Activate")
    recovery_code = page.input_value("#recovery_codes").split()[0]
    assert secret not in str(list(Authenticator.objects.values("data")))

    give_password()
    give_code("000000")
    page.get_by_text("Incorrect code").wait_for()
    accessible(page)
    give_code(code_from(secret, 30))
    page.wait_for_url("**/admin/places/place/")

    give_password()
    give_code(recovery_code)
    page.wait_for_url("**/admin/places/place/")
    give_password()
    give_code(recovery_code)
    page.get_by_text("Incorrect code").wait_for()


@pytest.fixture
def guarded(carrier):
    user = User.objects.create_superuser("both@example.com", password=PASSWORD)
    TOTP.activate(user, SECRET)
    return {"username": user.username, "password": PASSWORD}


@pytest.mark.parametrize("door", ["/admin/login/", "/console/login/"])
def test_no_door_takes_the_password_alone_or_a_used_code(client, guarded, door):
    asking, code = client.post(door, guarded).url, {"code": code_from(SECRET)}
    assert client.get("/admin/").status_code == 302
    client.post(asking, code)
    assert client.get("/admin/").status_code == 200

    client.logout()
    client.post(client.post(door, guarded).url, code)
    assert client.get("/admin/").status_code == 302


@pytest.mark.parametrize("page", ["/admin/", "/console/", "/sign-in/second-factor/recovery-codes/"])
def test_a_session_that_had_only_a_password_ends_once_there_is_a_second_factor(carrier, page):
    user = factories.member(password=PASSWORD).user
    User.objects.update(is_staff=True, is_superuser=True)
    thief, owner = Client(), Client()
    for client in (thief, owner):
        client.post("/admin/login/", {"username": user.username, "password": PASSWORD})
    factories.carrier(staff_second_factor=True)

    set_up = thief.get("/admin/").url
    secret = owner.get(set_up).context["form"].secret
    owner.post(set_up, {"code": code_from(secret)})

    assert owner.get(page).status_code == 200
    turned_away = thief.get(page, follow=True)
    assert "Log in again with it" in turned_away.text
    assert not turned_away.wsgi_request.user.is_authenticated


def test_guessing_codes_is_stopped(client, guarded):
    asking = client.post("/admin/login/", guarded).url
    for guess in range(12):
        client.post(asking, {"code": f"{guess:06}"})

    client.post(asking, {"code": code_from(SECRET)})

    assert client.get("/admin/").status_code == 302


def test_the_operator_can_reset_a_lost_second_factor(client, guarded):
    call_command("reset_second_factor", guarded["username"])

    assert client.post("/admin/login/", guarded).url == "/admin/"
