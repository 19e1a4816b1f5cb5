import re
from datetime import timedelta

import pytest
from django.contrib.auth.models import User
from django.test import Client
from django.utils import timezone

from advertisers import team
from advertisers.models import Advertiser, Invitation, Member
from common import keys
from common.errors import Refusal
from tests import factories
from tests.races import at_once

PASSWORD = "tulip-harbour-9"
pytestmark = pytest.mark.django_db


def sign_up(client, **fields):
    given = {"name": "Corner Cafe", "email": "Ann@Example.com", "password": PASSWORD, **fields}
    return client.post("/console/signup/", given, follow=True)


def log_in(email, password=PASSWORD, **more):
    return Client().post("/console/login/", {"username": email, "password": password, **more})


def link_in(mail):
    return re.search(r"http://127\.0\.0\.1:8000(\S+)", mail.body)[1]


def test_a_new_account_awaits_approval_and_goes_on_to_its_first_campaign(client):
    page = sign_up(client)
    assert page.request["PATH_INFO"] == "/console/campaigns/start/"
    assert "Set up your campaign" in client.get("/console/").text
    member = Member.objects.get()
    assert (member.role, member.advertiser.status) == ("owner", "pending")
    assert log_in("ANN@example.com").url == "/console/"


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({"password": "password"}, "too common"),
        ({"email": "Bo@example.com"}, "already has a login"),
    ],
)
def test_a_refused_sign_up_keeps_what_was_typed_and_leaves_no_account(client, fields, error):
    factories.member(email="bo@example.com")
    page = sign_up(client, name="Bean There", **fields)
    assert error in page.text
    assert 'value="Bean There"' in page.text
    assert Advertiser.objects.count() == 1


def test_sign_ups_from_one_address_are_throttled():
    pages = [sign_up(Client(), password="short") for _ in range(21)]
    assert ["Too many tries" in page.text for page in pages] == [False] * 20 + [True]


def test_guessing_locks_the_login_even_for_the_right_password():
    factories.member(email="ann@example.com", password=PASSWORD)
    for spelling in ["ann@example.com", "ANN@example.com"] * 4:
        log_in(spelling, "a guess")
    locked = log_in("ann@example.com")
    assert locked.status_code == 429
    assert 'href="/console/login/">Back to the login' in locked.text


def test_a_login_leads_to_the_roles_own_door_and_never_off_the_site():
    factories.member(email="cy@example.com", role="cashier", password=PASSWORD)
    assert log_in("cy@example.com", next="https://example.com/").url == "/till/"


def test_a_reset_link_works_once(client, mailoutbox):
    factories.member(email="ann@example.com", password="the old one")
    client.post("/console/password/reset/", {"email": "Ann@example.com"})
    [mail] = mailoutbox
    form = client.get(link_in(mail)).url
    client.post(form, {"new_password1": PASSWORD, "new_password2": PASSWORD})
    assert log_in("ann@example.com").status_code == 302
    assert "no longer works" in Client().get(link_in(mail), follow=True).text


def test_resets_are_throttled_alike_for_known_and_unknown_addresses(client, mailoutbox):
    factories.member(email="ann@example.com", password=PASSWORD)
    for email in ("ann@example.com", "nobody@example.com"):
        answers = [client.post("/console/password/reset/", {"email": email}) for _ in range(4)]
        assert [answer.status_code for answer in answers] == [302, 302, 302, 200]
    assert len(mailoutbox) == 3


def test_an_invitation_makes_one_login_with_its_role(client, owner, mailoutbox):
    client.post("/console/team/invite/", {"email": "Vi@example.com", "role": "viewer"})
    link = link_in(mailoutbox[0])
    assert Client().post(link, {"password": "123"}).status_code == 200
    assert Client().post(link, {"password": PASSWORD}).url == "/console/"
    assert owner.advertiser.members.get(user__username="vi@example.com").role == "viewer"
    assert Client().post(link, {"password": PASSWORD}).status_code == 404


def test_a_replaced_withdrawn_or_old_invitation_is_closed(owner):
    def invite():
        return team.invite(owner.advertiser, email="v@example.com", role="viewer", actor="", at=now)

    now = timezone.now()
    replaced, latest = invite(), invite()
    assert team.find_invitation(replaced, at=now) is None
    assert team.find_invitation(latest, at=now + timedelta(days=8)) is None
    team.withdraw(team.find_invitation(latest, at=now), actor="")
    assert not Invitation.objects.exists()


def test_a_simulation_writes_its_mail_to_files(client, owner, settings, tmp_path):
    factories.carrier(simulated=True)
    settings.EMAIL_BACKEND, settings.HOME = "django.core.mail.backends.smtp.EmailBackend", tmp_path
    settings.EMAIL_PORT = -1  # so that a fault here cannot reach any server
    page = client.post("/console/team/invite/", {"email": "vi@example.com", "role": "viewer"})
    assert "pass this link on yourself" in page.text
    [file] = (tmp_path / "mail").iterdir()
    assert "/console/join/" in file.read_text()


def test_a_removed_member_is_logged_out_at_once(client, owner):
    manager, theirs = factories.member(advertiser=owner.advertiser, role="manager"), Client()
    theirs.force_login(manager.user)
    client.post(f"/console/team/{manager.pk}/remove/")
    assert theirs.get("/console/").url.startswith("/console/login/")
    assert User.objects.count() == 1


def test_the_last_owner_cannot_leave(client, owner):
    page = client.post(f"/console/team/{owner.pk}/remove/", follow=True)
    assert "needs an owner" in page.text


@pytest.mark.django_db(transaction=True)
def test_owners_who_all_step_down_at_once_leave_one():
    def step_down(member):
        try:
            team.set_role(member, "viewer", actor="")
        except Refusal:
            return "refused"
        return "done"

    advertiser = factories.advertiser()
    answers = at_once(step_down, [factories.member(advertiser=advertiser) for _ in range(6)])
    assert answers.count("refused") == Member.objects.filter(role="owner").count() == 1


def test_a_stores_key_is_shown_once_and_dies_when_revoked(client, owner):
    store = owner.advertiser.stores.get()
    page = client.post(f"/console/stores/{store.pk}/keys/new/", {"label": "Front till"})
    secret = page.context["secret"]
    key = keys.find(secret)
    assert (key.kind, key.owner_id) == ("store", store.pk)
    assert "no-store" in page["Cache-Control"]
    assert secret not in client.get(f"/console/stores/{store.pk}/").text
    client.post(f"/console/keys/{key.pk}/revoke/")
    assert keys.find(secret) is None


def test_an_old_tab_does_not_restore_a_role(client, carrier):
    owner = factories.member()
    demoted = factories.member(advertiser=owner.advertiser, role="viewer")
    client.force_login(owner.user)

    old_tab = {"role": "owner", "shown_role": "owner"}
    page = client.post(f"/console/team/{demoted.pk}/role/", old_tab, follow=True)

    demoted.refresh_from_db()
    assert demoted.role == "viewer" and "meanwhile changed to viewer" in page.text
