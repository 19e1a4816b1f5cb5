"""Every route, as each role, as the same role elsewhere, and as a stranger."""

import re
import uuid
from copy import deepcopy
from datetime import time, timedelta
from decimal import Decimal

import pytest
from django.contrib.auth.models import User
from django.db import transaction
from django.test import Client
from django.urls import get_resolver, resolve
from django.utils import timezone

from advertisers import team
from advertisers.models import Invoice
from allocation.redemptions import till
from common import keys
from common.models import ApiKey
from tests import factories, purchases
from tests.allocation.decisions.asking import ask
from tests.portals.customer.phones import log_in
from tests.routes import account, console, messaging, reports, sandbox, site
from tests.routes import till as till_routes
from tests.routes.rules import ANYONE, TEAM

AREAS = (site, console, till_routes, account, reports, messaging, sandbox)
RULES = {name: rule for area in AREAS for name, rule in area.RULES.items()}

_ARGUMENT = re.compile(r"<(?:(\w+):)?(\w+)>")
_NO_OBJECT = {"token": "unknown", "uidb64": "x", "message_id": 1}


class World:
    """An advertiser with one of everything, and a client for each role."""

    def __init__(self):
        now, campaign = timezone.now(), factories.campaign()
        advertiser, store = campaign.advertiser, campaign.advertiser.stores.get()
        place, self.customer = factories.place(), factories.customer()
        campaign.bids.update(place=place)
        number = ask(self.customer, place, at=now).ad_number
        complaint = purchases.complain(self.customer.ads.get(), visited_at=now, at=now)
        redemption = till.redeem(store=store, ad_number=number, channel="till", at=now)
        team.invite(advertiser, email="invited@example.com", role="viewer", actor="test", at=now)

        self.clients = {
            role: _logged_in(factories.member(advertiser=advertiser, role=role).user)
            for role in TEAM
        }
        self.clients["customer"] = log_in(Client(), self.customer)
        owners = {ApiKey.Kind.STORE: store.pk, ApiKey.Kind.ADVERTISER: advertiser.pk}
        for kind in ApiKey.Kind.values:
            key = keys.issue(kind=kind, owner_id=owners.get(kind), actor="test")
            self.clients[f"{kind} key"] = Client(HTTP_AUTHORIZATION=f"Bearer {key}")

        self.objects = {
            "campaign": campaign.pk,
            "campaign_id": campaign.external_id,
            "bid": campaign.bids.get().pk,
            "pk": campaign.bids.get().pk,
            "store": store.pk,
            "key": ApiKey.objects.get(kind="store", owner_id=store.pk).pk,
            "member": advertiser.members.get(role="viewer").pk,
            "invitation": advertiser.invitations.get().pk,
            "invoice": _invoice(advertiser, now).pk,
            "ad": complaint.ad_id,
            "complaint": complaint.pk,
            "confirmation_number": redemption.confirmation_number,
        }
        for area in AREAS:
            if hasattr(area, "objects"):
                self.objects |= area.objects(advertiser=advertiser, customer=self.customer)


def _logged_in(user):
    client = Client()
    client.force_login(user)
    return client


def _invoice(advertiser, now):
    amounts = {"subtotal": Decimal(1), "total": Decimal(1), "currency": "USD"}
    month = (now - timedelta(days=40)).date().replace(day=1)
    return Invoice.objects.create(
        number=str(advertiser.pk), advertiser=advertiser, month=month, issued_at=now, **amounts
    )


@pytest.fixture
def worlds(db):
    factories.carrier(sending_start=time(0), sending_end=time(0))
    ours, theirs = World(), World()
    operator = User.objects.create_superuser("operator")
    ours.clients |= {"stranger": Client(), "operator": _logged_in(operator)}
    return ours, theirs


def _routes(patterns=None, prefix="", namespace=""):
    for entry in get_resolver().url_patterns if patterns is None else patterns:
        pattern = prefix + str(entry.pattern)
        if hasattr(entry, "url_patterns"):
            inner = f"{namespace}{entry.namespace}:" if entry.namespace else namespace
            yield from _routes(entry.url_patterns, pattern, inner)
        else:
            yield namespace + (entry.name or pattern), pattern


ADMIN = [route for route in _routes() if route[0].startswith("admin:")]
OTHERS = [route for route in _routes() if route not in ADMIN]


def address_of(pattern, objects):
    def argument(match):
        return str(uuid.uuid4() if match[1] == "uuid" else (_NO_OBJECT | objects)[match[2]])

    return "/" + _ARGUMENT.sub(argument, pattern).removeprefix("^")


def _try(client, method, address):
    """The request leaves nothing behind, in the database or in the client."""
    cookies = deepcopy(client.cookies)
    with transaction.atomic():
        body = {"content_type": "application/json"} if address.startswith("/api/") else {}
        response = getattr(client, method)(address, **body)
        if response.streaming:
            list(response.streaming_content)
        transaction.set_rollback(True)
    client.cookies = cookies
    return response


def _turned_away(response):
    to_log_in = response.status_code == 302 and "/login/" in response.url
    return to_log_in or response.status_code in (401, 403)


def test_every_route_has_a_rule_and_every_rule_a_route():
    assert {name for name, _ in OTHERS} == RULES.keys()


def test_each_route_answers_its_roles_and_turns_all_others_away(worlds):
    ours, _ = worlds
    wrong = []
    for name, pattern in OTHERS:
        rule, address = RULES[name], address_of(pattern, ours.objects)
        for role in ["stranger", "owner"] if rule.roles is ANYONE else ours.clients:
            response = _try(ours.clients[role], rule.method, address)
            if rule.roles is not ANYONE and role not in rule.roles:
                right = _turned_away(response)
            elif rule.answer:
                right = response.status_code == rule.answer
            else:
                right = response.status_code < 400 and not (rule.roles and _turned_away(response))
            if not right:
                wrong.append((name, role, response.status_code))
    assert not wrong, str(wrong)


def test_anothers_object_is_a_404_by_every_method_of_every_route(worlds):
    ours, theirs = worlds
    wrong, tried = [], 0
    for name, pattern in OTHERS:
        rule, arguments = RULES[name], [found[1] for found in _ARGUMENT.findall(pattern)]
        if rule.roles is ANYONE:
            continue
        # One argument at a time, so that their bid is also tried under our own campaign.
        for argument in arguments:
            address = address_of(pattern, ours.objects | {argument: theirs.objects[argument]})
            for role, method in _ways_in(rule, address):
                status, tried = _try(ours.clients[role], method, address).status_code, tried + 1
                if status != 404 and (status != 405 or method == rule.method):
                    wrong.append((name, argument, role, method, status))
    assert not wrong, wrong
    assert tried > 100


def _ways_in(rule, address):
    methods = ["get", "post", *(["put", "patch", "delete"] if address.startswith("/api/") else [])]
    return [(role, method) for role in sorted(rule.roles) for method in methods]


def test_only_an_operator_gets_into_any_route_of_the_admin(worlds):
    ours, _ = worlds
    wrong = []
    for name, pattern in ADMIN:
        # A group of a regular expression gets its first alternative.
        plain = re.sub(r"\^?\(\?P<\w+>(\w*)[^)]*\)", r"\1", pattern).removesuffix("$")
        address = "/" + _ARGUMENT.sub("1", plain)
        assert resolve(address).namespace == "admin"
        for role in ("stranger", "owner") if name != "admin:login" else ():
            response = _try(ours.clients[role], "get", address)
            if not (response.status_code == 302 and re.match("/admin/(login/|$)", response.url)):
                wrong.append((name, role, response.status_code))
    assert not wrong, wrong
    assert _try(ours.clients["operator"], "get", "/admin/").status_code == 200
    others = ours.clients.keys() - {"operator"}
    assert all(_turned_away(_try(ours.clients[role], "get", "/admin/")) for role in others)


def test_no_page_takes_a_post_without_its_csrf_token(worlds):
    ours, _ = worlds
    client = Client(enforce_csrf_checks=True)
    pages = [pattern for name, pattern in OTHERS if ":" in name]
    answers = {client.post(address_of(pattern, ours.objects)).status_code for pattern in pages}
    assert answers == {403}
