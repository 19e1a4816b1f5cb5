"""Nobody gains, by a key, a login, a group or a file, a right that they were not given."""

import re

import pytest
from django.contrib.auth.models import Group, Permission, User
from django.test import Client
from rest_framework.test import APIClient

from adcell_site import rights
from common import keys
from common.models import ApiKey, Carrier
from tests import factories

pytestmark = pytest.mark.usefixtures("carrier")


def needed_for(kind):
    return [right.split(".")[1] for right in rights._OF_KEYS[kind]]


@pytest.mark.parametrize("kind", ApiKey.Kind.values)
def test_staff_issue_or_replace_only_a_key_that_can_do_no_more_than_they(client, kind):
    store = factories.store()
    owner = {"store": store, "advertiser": store.advertiser}.get(kind)
    old = keys.issue(kind=kind, owner_id=owner and owner.pk, actor="test")
    asks = {
        "add": {"kind": kind, "owner": owner.external_id if owner else ""},
        f"{ApiKey.objects.get().pk}/rotate": {"overlap": 0},
    }
    last, *others = needed_for(kind)
    user = factories.staff(client, "add_apikey", "change_apikey", *others)
    lacking = Permission.objects.get(codename=last)

    for page, fields in asks.items():
        assert lacking.name in client.post(f"/admin/common/apikey/{page}/", fields).text
    assert ApiKey.objects.count() == 1 and keys.find(old)

    user.user_permissions.add(lacking)
    for page, fields in asks.items():
        client.post(f"/admin/common/apikey/{page}/", fields)
    assert ApiKey.objects.count() == 3


def test_only_a_superuser_writes_groups(client):
    group = Group.objects.create(name="Support")
    factories.staff(client, "add_group", "change_group", "delete_group").groups.add(group)
    more = {"name": "Support", "permissions": Permission.objects.get(codename="view_customer").pk}

    for page in ("add", f"{group.pk}/change", f"{group.pk}/delete"):
        assert client.post(f"/admin/auth/group/{page}/", more).status_code == 403
    assert client.get(f"/admin/auth/group/{group.pk}/change/").status_code == 200


def test_staff_take_over_no_login_that_can_do_more_than_they(client):
    def may_edit(login):
        renamed = client.post(f"/admin/auth/user/{login.pk}/change/", {"username": "taken"})
        password = client.get(f"/admin/auth/user/{login.pk}/password/")
        return {renamed.status_code != 403, password.status_code != 403}

    owner, away = factories.member().user, User.objects.create_user("away", is_superuser=True)
    user = factories.staff(client, "change_user")
    assert may_edit(owner) == may_edit(away) == {False}

    user.user_permissions.add(*Permission.objects.filter(codename__in=needed_for("advertiser")))
    assert may_edit(owner) == {True}


def test_staff_cannot_lift_the_rule_for_second_factors(client, admin_client):
    page = f"/admin/common/carrier/{Carrier.load().pk}/change/"
    factories.staff(client, "change_carrier")

    assert "staff_second_factor" not in client.get(page).context["adminform"].form.fields
    assert "staff_second_factor" in admin_client.get(page).context["adminform"].form.fields


def test_exporting_a_segments_members_needs_the_right_to_see_customers(client):
    page = "/admin/allocation/upload/segments/export/"
    user = factories.staff(client, "view_segment")
    assert client.get(page).status_code == 403

    user.user_permissions.add(Permission.objects.get(codename="view_customer"))
    assert client.get(page).status_code == 200


@pytest.mark.parametrize(("role", "status"), [("owner", 200), ("manager", 403)])
def test_only_an_owners_key_changes_the_legal_details(role, status):
    member, console = factories.member(role=role), Client()
    console.force_login(member.user)
    keys.issue(kind="advertiser", owner_id=member.advertiser_id, actor="test")
    pages = {"new": {"label": "CRM"}, f"{ApiKey.objects.get().pk}/rotate": {"overlap": 0}}

    for page, fields in pages.items():
        shown = console.post(f"/console/keys/{page}/", fields).text
        api = APIClient(HTTP_AUTHORIZATION="Bearer " + re.search(r"advertiser_\w{48}", shown)[0])
        assert api.get("/api/v1/account/").status_code == 200
        assert api.patch("/api/v1/account/", {"legal_name": "X"}, "json").status_code == status
