import pytest
from django.contrib.auth.models import Permission, User
from django.urls import reverse

from common import keys
from common.models import ApiKey, Carrier, Change
from tests import factories
from tests.reports.trading import trade

pytestmark = pytest.mark.django_db


def save_settings(client, **changes):
    page = client.get(reverse("admin:common_carrier_changelist"), follow=True)
    form = page.context["adminform"].form
    typed = {name: form[name].value() for name in form.fields} | changes
    typed = {name: "" if value is None else value for name, value in typed.items()}
    answer = client.post(page.request["PATH_INFO"], typed)
    return answer.context["adminform"].form.errors if answer.status_code == 200 else {}


def test_every_setting_of_the_carrier_is_on_its_page(admin_client):
    page = admin_client.get(reverse("admin:common_carrier_changelist"), follow=True)
    editable = {field.name for field in Carrier._meta.fields if field.editable}
    assert page.context["adminform"].form.fields.keys() == editable


def test_a_new_carrier_can_choose_anything(admin_client):
    chosen = {"timezone": "Europe/Paris", "currency": "EUR", "slot_minutes": 15, "policy": "paper"}
    assert save_settings(admin_client, **chosen) == {}
    assert Carrier.objects.values(*chosen).get() == chosen
    assert Change.objects.filter(subject_type="carrier").count() == 2


def test_what_stored_rows_depend_on_can_no_longer_change(admin_client, carrier):
    trade(1)
    fixed = {"timezone": "Europe/Paris", "currency": "EUR", "slot_minutes": 15}
    assert save_settings(admin_client, **fixed).keys() == fixed.keys()
    assert save_settings(admin_client, name="Tel") == {}
    assert Carrier.objects.values_list("name", "currency").get() == ("Tel", "USD")


@pytest.mark.parametrize(
    "fault",
    [{"policy": "offline"}, {"country": "ZZ"}, {"timezone": "Mars"}, {"sending_end": "07:00"}],
)
def test_a_bad_setting_is_refused(admin_client, fault):
    assert save_settings(admin_client, **fault)
    assert not Carrier.objects.exists()


def test_a_key_is_shown_once_and_works_until_it_is_revoked(admin_client):
    store, add = factories.store(), reverse("admin:common_apikey_add")
    assert "Name the store by its ID" in admin_client.post(add, {"kind": "store"}).text
    page = admin_client.post(add, {"kind": "store", "owner": store.external_id})
    secret, key = page.context["secret"], ApiKey.objects.get()
    assert "no-store" in page["Cache-Control"]
    assert keys.find(secret).owner_id == store.pk
    for name, args in (("changelist", []), ("change", [key.pk])):
        text = admin_client.get(reverse(f"admin:common_apikey_{name}", args=args)).text
        assert store.name in text
        assert secret not in text
        assert key.digest not in text
    admin_client.post(reverse("admin:common_apikey_revoke", args=[key.pk]))
    assert keys.find(secret) is None


def test_the_trail_records_users_but_never_their_passwords(admin_client):
    password = {"password1": "a-long-phrase-1", "password2": "a-long-phrase-1"}
    admin_client.post(reverse("admin:auth_user_add"), {"username": "sam", **password})
    user = User.objects.get(username="sam")
    admin_client.post(reverse("admin:auth_user_password_change", args=[user.pk]), password)
    trail = list(Change.objects.order_by("pk").values_list("action", "details"))
    assert trail == [
        ("added", {"changes": {"username": [None, "sam"]}}),
        ("set the password of", {}),
    ]


def test_staff_who_manage_users_cannot_gain_rights(client, admin_user):
    user = User.objects.create_user("sam", is_staff=True)
    user.user_permissions.set(Permission.objects.filter(codename="change_user"))
    client.force_login(user)
    own = reverse("admin:auth_user_change", args=[user.pk])
    client.post(own, {"username": "samuel", "is_superuser": "on"})
    rights = User.objects.values_list("is_superuser", "is_staff", "is_active")
    assert rights.get(username="samuel") == (False, True, True)
    theirs = reverse("admin:auth_user_password_change", args=[admin_user.pk])
    assert client.get(theirs).status_code == 403
