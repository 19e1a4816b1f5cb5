"""Staff see only the links and buttons that their rights let them use."""

import re
from datetime import time
from html import unescape
from urllib.parse import urljoin, urlsplit

import pytest
from django.contrib import admin
from django.contrib.auth.models import Permission, User
from django.db import transaction
from django.urls import resolve

from messaging.models import Reply
from tests import factories
from tests.portals.test_url_map import World

_LINK = re.compile(r'<a\b[^>]*\bhref="([^"#]+)"')
_POSTED_TO = re.compile(
    r'<form\b(?=[^>]*method="post")[^>]*\saction="([^"#]+)"|formaction="([^"#]+)"'
)


def dead_ends(client, first):
    """Follows links from `first`, to one address of each kind of page."""
    seen, waiting = {"logout", "password_change", "index"}, [("get", first, first)]
    while waiting:
        method, address, found_on = waiting.pop()
        name = resolve(urlsplit(address).path).url_name
        if name in seen and address != first:
            continue
        seen.add(name)
        with transaction.atomic():
            response = getattr(client, method)(address)
            transaction.set_rollback(True)
        if response.status_code == 403:
            yield f"{found_on} -> {method} {address}"
        elif response.status_code == 302 and method == "get":
            waiting.append(("get", urljoin(address, response.url), address))
        elif method == "get" and "html" in response["Content-Type"]:
            ways = [("get", link) for link in _LINK.findall(response.text)]
            ways += [("post", "".join(each)) for each in _POSTED_TO.findall(response.text)]
            for way, target in ways:
                target = urljoin(address, unescape(target))
                if target.startswith("/admin/") and target != first:
                    waiting.append((way, target, address))


@pytest.mark.long
def test_one_right_alone_leads_to_no_refusal(client, db):
    factories.carrier(sending_start=time(0), sending_end=time(0))
    World()
    factories.campaign(review="pending", advertiser=factories.advertiser(status="pending"))
    staff = User.objects.create_user("staff", is_staff=True)
    client.force_login(staff)
    rights = {(model._meta.app_label, model._meta.model_name) for model in admin.site._registry}

    found = {}
    for app, model in sorted(rights | {("allocation", "daytotal")}):
        right = Permission.objects.filter(content_type__app_label=app, codename=f"view_{model}")
        staff.user_permissions.set(right)
        if refused := list(dead_ends(client, "/admin/")):
            found[model] = refused

    assert not found, str(found)


@pytest.mark.parametrize(
    ("rights", "queues"),
    [
        ("change_reply", {"Replies that may be opt-outs": 1}),
        ("change_campaign", {"Ads": 1, "Further texts": 0}),
        (
            "change_campaign change_advertiser change_store change_place",
            {"New advertisers": 1, "Ads": 1, "Further texts": 0}
            | {"Stores' names": 1, "Proposed fences": 0},
        ),
        ("change_complaint", {"Customers' complaints": 0}),
        ("view_daytotal", {}),
    ],
)
def test_today_shows_each_role_the_queues_that_it_clears(client, carrier, rights, queues):
    factories.campaign(review="pending")
    factories.store(name="Newcomer's shop", review="pending")
    factories.advertiser(name="Newcomer", status="pending")
    Reply.objects.create(body="no more", received_at=factories.NOON, needs_review=True)
    factories.staff(client, *rights.split())

    waiting = client.get("/admin/").context["waiting"]

    assert {title: count for title, count, _ in waiting} == queues
    pages = {title: client.get(url) for title, _, url in waiting}
    assert all(page.status_code == 200 for page in pages.values())
    assert "New advertisers" not in pages or "Newcomer" in pages["New advertisers"].text
