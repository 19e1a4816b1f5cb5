"""Against a network that refuses whatever CAMARA's Security and Interoperability Profile does."""

import json
import re
import runpy
import secrets
import time
from datetime import timedelta
from types import SimpleNamespace
from urllib.parse import parse_qs

import jwt
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from django.core.exceptions import ImproperlyConfigured

from adcell_site.admin import health
from adcell_site.settings import camara
from common import heartbeats
from common.models import Carrier
from customers import consent, editing, retention
from customers.camara import calls, grants, oauth, subscriptions
from customers.models import NetworkGrant, Subscription
from tests import factories
from tests.factories import NOON
from workflows.privacy.erasure import erase

CIBA = "urn:openid:params:grant-type:ciba"
JWT_BEARER = "urn:ietf:params:oauth:grant-type:jwt-bearer"


class Refuse(Exception):
    """With a status and an error code."""


def need(condition, error="invalid_request", status=400):
    if not condition:
        raise Refuse(status, error)


class StrictNetwork:
    """It takes the place of the lenient network's checks. `now` is in seconds from noon."""

    def __init__(self, network, key):
        self.network, self.key, self.now = network, key, 0
        self.url = f"http://127.0.0.1:{network.server_port}"
        self.answers = {}  # what each subscriber said when asked: True or False
        self.requests, self.tokens, self.refresh_tokens, self.owners = {}, {}, {}, {}
        self.asked, self.refused, self.seen_ids = [], [], set()
        self.gives_refresh_tokens, self.busy = True, False
        self.audience, self.denies_all = f"{self.url}/bc-authorize", False
        self.life, self.seconds_a_call, self.most_open = 120, 0, 0

    def respond(self, method, path, headers, body):
        self.now += self.seconds_a_call
        try:
            if path not in ("/token", "/bc-authorize"):
                return self._api(method, path, headers, body)
            need(headers["Content-Type"] == "application/x-www-form-urlencoded")
            form = parse_qs(body.decode())
            need(all(len(values) == 1 for values in form.values()))
            form = {name: values[0] for name, values in form.items()}
            if form.get("grant_type") == JWT_BEARER:
                return 200, self._by_assertion(form)
            self._authenticate(path, headers, form)
            return 200, self._token(form) if path == "/token" else self._backchannel(form)
        except Refuse as refusal:
            status, error = refusal.args
            self.refused.append(error)
            return status, {"error": error}

    def _verified(self, token, audience, error, status):
        try:
            claims = jwt.decode(
                token,
                self.key.public_key(),
                ["ES256", "RS256", "PS256"],
                audience=audience,
                issuer="adcell",
                options={"require": ["exp", "iat", "jti"]},
            )
        except jwt.InvalidTokenError:
            raise Refuse(status, error) from None
        need(claims["exp"] - min(claims["iat"], time.time()) <= 300, error, status)
        need(claims["jti"] not in self.seen_ids, error, status)
        self.seen_ids.add(claims["jti"])
        return claims

    def _authenticate(self, path, headers, form):
        invalid = "invalid_client", 401
        need("Authorization" not in headers and "client_secret" not in form, *invalid)
        kind = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
        need(form.get("client_assertion_type") == kind, *invalid)
        claims = self._verified(form.get("client_assertion", ""), self.url + path, *invalid)
        need(claims.get("sub") == "adcell", *invalid)

    def _scopes(self, asked):
        scopes = asked.get("scope", "").split()
        need(scopes)
        need([each for each in scopes if "dpv:" in each] == ["dpv:Advertising"], "invalid_scope")
        return scopes

    def _phone(self, hint):
        need(re.fullmatch(r"tel:\+[1-9]\d{4,14}", hint or ""))
        return hint.removeprefix("tel:")

    def _backchannel(self, form):
        if "request" in form:
            need(not form.keys() & {"scope", "login_hint"})
            form = self._verified(form["request"], self.audience, "invalid_request", 400)
            need(form["aud"] == self.audience)
            need("nbf" in form and "sub" not in form)
        need(not form.keys() & {"login_hint_token", "id_token_hint", "acr_values"})
        phone, scopes = self._phone(form.get("login_hint")), self._scopes(form)
        need("openid" in scopes)
        need(not self.denies_all, "access_denied", 403)
        self.asked.append(phone)
        request = {"phone": phone, "scopes": scopes, "ends": self.now + self.life}
        self.requests[id_ := secrets.token_hex()] = {**request, "interval": 5, "polled": self.now}
        still_open = sum(each["ends"] > self.now for each in self.requests.values())
        self.most_open = max(self.most_open, still_open)
        return {"auth_req_id": id_, "expires_in": self.life, "interval": 5}

    def _token(self, form):
        if form.get("grant_type") == "client_credentials":
            return self._issue(None, self._scopes(form))
        if form.get("grant_type") == "refresh_token":
            phone, scopes = self.refresh_tokens.pop(form["refresh_token"], (None, None))
            need(self.answers.get(phone), "invalid_grant")
            return self._issue(phone, scopes)
        need(form.get("grant_type") == CIBA, "unsupported_grant_type")
        request = self.requests.get(form.get("auth_req_id"))
        need(request, "invalid_grant")
        need(self.now < request["ends"], "expired_token")
        need(self.now - request["polled"] >= request["interval"])
        request["polled"] = self.now
        request["interval"] += 5 * self.busy
        need(not self.busy, "slow_down")
        need(request["phone"] in self.answers, "authorization_pending")
        del self.requests[form["auth_req_id"]]
        need(self.answers[request["phone"]], "access_denied")
        return self._issue(request["phone"], request["scopes"])

    def _by_assertion(self, form):
        need("scope" not in form)
        claims = self._verified(form["assertion"], f"{self.url}/token", "invalid_grant", 400)
        phone = self._phone(claims.get("sub"))
        need(self.answers.get(phone, True) and not self.denies_all, "invalid_grant")
        return self._issue(phone, self._scopes(claims))

    def _issue(self, phone, scopes):
        token = {"access_token": secrets.token_hex(), "token_type": "Bearer", "expires_in": 600}
        self.tokens[token["access_token"]] = phone, scopes, self.now + 600
        if phone and "offline_access" in scopes and self.gives_refresh_tokens:
            token["refresh_token"] = secrets.token_hex()
            self.refresh_tokens[token["refresh_token"]] = phone, scopes
        return token

    def _api(self, method, path, headers, body):
        token = headers["Authorization"].removeprefix("Bearer ")
        phone, scopes, ends = self.tokens.get(token, (None, [], 0))
        need(self.now < ends and self.answers.get(phone, True), "UNAUTHENTICATED", 401)
        action = {"GET": "read", "DELETE": "delete"}.get(method)
        if method == "POST":
            wanted = json.loads(body)
            action, named = f"{wanted['types'][0]}:create", wanted["config"]["subscriptionDetail"]
            need(not (phone and "device" in named), "UNNECESSARY_IDENTIFIER", 422)
            need(phone or "device" in named, "MISSING_IDENTIFIER", 422)
        need(f"geofencing-subscriptions:{action}" in scopes, "PERMISSION_DENIED", 403)
        if method == "DELETE":
            need(self.owners.get(path.rpartition("/")[2]) == phone, "NOT_FOUND", 404)
        status, answer = self.network.act(method, path, body)
        if method == "POST":
            self.owners[answer["id"]] = phone
        elif method == "GET":
            answer = [each for each in answer if self.owners[each["id"]] == phone]
        return status, answer

    def watched(self):
        return sorted(self.owners[id_] or "" for id_ in self.network.subscriptions)

    def sweep(self, *seconds):
        for self.now in seconds:
            subscriptions.plan(at=NOON + timedelta(seconds=self.now))
            calls.make_due_calls(at=NOON + timedelta(seconds=self.now))


@pytest.fixture
def configure(network, settings, monkeypatch, tmp_path):
    """Read the settings as a server does, from its environment and a key's file."""

    def configured(key=None, **changes):
        strict = StrictNetwork(network, key or ec.generate_private_key(ec.SECP256R1()))
        pem = strict.key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        (tmp_path / "key.pem").write_bytes(pem)
        variables = {
            "URL": strict.url,
            "TOKEN_URL": f"{strict.url}/token",
            "BACKCHANNEL_URL": f"{strict.url}/bc-authorize",
            "CLIENT_ID": "adcell",
            "PRIVATE_KEY": str(tmp_path / "key.pem"),
            "PURPOSE": "Advertising",
            **changes,
        }
        for name, value in variables.items():
            monkeypatch.setenv(f"ADCELL_CAMARA_{name}", value.format(url=strict.url))
        for name, value in runpy.run_path(camara.__file__).items():
            if name.startswith("CAMARA_"):
                setattr(settings, name, value)
        network.strict = strict
        return strict

    return configured


@pytest.fixture
def customer(carrier):
    factories.place(watched=True)
    return factories.customer()


@pytest.fixture
def strict(configure, customer):
    return configure()


@pytest.fixture
def consented(strict, customer):
    strict.answers[customer.phone] = True
    strict.sweep(0, 15)
    assert strict.watched() == [customer.phone] * 2
    return strict


DAY = 86_400


@pytest.mark.parametrize("changes", [{}, {"ISSUER": "{url}"}], ids=["plain", "signed"])
def test_nobody_is_watched_until_they_consent_at_the_network(configure, customer, changes):
    strict, other = configure(**changes), factories.customer()
    strict.sweep(0, 2, 15)
    assert (sorted(strict.asked), strict.watched()) == (sorted([customer.phone, other.phone]), [])
    strict.answers[customer.phone] = True
    strict.sweep(30)
    assert strict.watched() == [customer.phone] * 2
    assert set(strict.refused) == {"authorization_pending"}


@pytest.mark.parametrize("algorithm", ["", "PS256"])
def test_a_two_legged_token_is_got_with_a_private_key_and_a_purpose(configure, customer, algorithm):
    strict = configure(
        rsa.generate_private_key(65537, 2048), BACKCHANNEL_URL="", ALGORITHM=algorithm
    )
    strict.sweep(0)
    assert (strict.watched(), strict.refused) == (["", ""], [])


def test_the_jwt_bearer_flow_needs_no_backchannel(configure, customer):
    strict = configure(FLOW="jwt-bearer")
    strict.sweep(0)
    assert strict.watched() == [customer.phone] * 2
    consent.pause(customer)
    strict.sweep(DAY)
    assert (strict.watched(), strict.asked, strict.refused) == ([], [], [])


def test_the_network_refuses_a_client_secret_and_the_operator_sees_why(configure, customer):
    strict = configure(PRIVATE_KEY="", CLIENT_SECRET="secret", BACKCHANNEL_URL="")
    strict.sweep(0)
    assert strict.watched() == []
    assert Subscription.objects.filter(error__contains="401 invalid_client").exists()


def test_polling_slows_down_when_told_to(strict):
    strict.sweep(0)
    strict.busy = True
    strict.sweep(6)
    strict.busy = False
    strict.sweep(12, 17, 23, 28)
    assert strict.refused == ["slow_down", "authorization_pending", "authorization_pending"]


def test_a_no_stands_until_they_agree_with_us_again(strict, customer):
    strict.answers[customer.phone] = False
    strict.sweep(0, 15, 2 * DAY, 9 * DAY)
    assert (len(strict.asked), strict.watched()) == (1, [])
    assert {row.status for row in Subscription.objects.all()} == {"refused"}
    at = NOON + timedelta(days=10)
    consent.grant(customer, "location", channel="web", wording="Yes", at=at)
    strict.answers[customer.phone] = True
    strict.sweep(11 * DAY, 11 * DAY + 15)
    assert strict.watched() == [customer.phone] * 2


def test_someone_who_never_answers_is_asked_three_times_and_never_at_night(strict):
    strict.sweep(-10 * 3600)
    assert strict.asked == []
    strict.sweep(*(day * 2 * DAY + later for day in range(5) for later in (0, 100, 200)))
    assert len(strict.asked) == grants.MOST_UNANSWERED


@pytest.mark.parametrize("polled_at", [[], [15]], ids=["never", "only at first"])
def test_a_request_that_we_left_unpolled_is_not_their_silence(strict, customer, polled_at):
    strict.sweep(*(day * 2 * DAY + later for day in range(4) for later in (0, *polled_at, 200)))
    assert NetworkGrant.objects.values_list("status", "unanswered").get() == ("wanted", 0)
    strict.answers[customer.phone] = True
    strict.sweep(8 * DAY, 8 * DAY + 15)
    assert strict.watched() == [customer.phone] * 2


@pytest.mark.parametrize("polled_at", [[], [15]], ids=["never polled", "polls rejected"])
def test_nobody_is_asked_without_end_whatever_becomes_of_the_requests(strict, polled_at):
    for day in range(0, 18 * DAY, 2 * DAY):
        strict.sweep(day)
        strict.requests.clear()
        strict.sweep(*(day + later for later in (*polled_at, 200)))
    assert len(strict.asked) == grants.MOST_REQUESTS


def test_requests_that_stay_open_for_hours_keep_nobody_waiting(strict, monkeypatch):
    monkeypatch.setattr(grants, "MOST_OPEN_REQUESTS", 1)
    strict.life = DAY
    strict.sweep(0, *range(3_600, 3_700, 10))
    assert strict.refused == ["authorization_pending"]
    factories.customer()
    strict.sweep(3_700)
    assert len(strict.asked) == 2


@pytest.mark.long
def test_two_hundred_who_agree_at_once_are_all_asked_once_and_watched(
    strict, customer, monkeypatch
):
    plan = customer.plan
    phones = [customer.phone, *(factories.customer(plan=plan).phone for _ in range(199))]
    strict.answers, strict.gives_refresh_tokens = dict.fromkeys(phones, True), False
    strict.life, strict.seconds_a_call = 12, 0.1
    monkeypatch.setattr(calls, "time", SimpleNamespace(monotonic=lambda: strict.now))
    while strict.now < 150:
        strict.sweep(strict.now + 1)
    assert (sorted(strict.asked), strict.watched()) == (sorted(phones), sorted(phones * 2))
    assert strict.refused == []


def test_open_requests_are_capped_and_the_silent_keep_nobody_waiting(strict, monkeypatch):
    monkeypatch.setattr(grants, "MOST_OPEN_REQUESTS", 2)
    monkeypatch.setattr(subscriptions, "_LONGEST_QUEUE", 6)
    for _ in range(5):
        factories.customer()
    strict.sweep(*range(0, 500, 100), *range(500, 1_000, 100))
    assert (len(strict.asked), len(set(strict.asked)), strict.most_open) == (6, 6, 2)


def test_a_server_that_takes_only_its_issuer_as_the_audience_still_works(configure, customer):
    strict, other = configure(ISSUER="{url}"), factories.customer()
    strict.audience = strict.url
    strict.sweep(0)
    assert (strict.asked, strict.refused) == ([customer.phone, other.phone], ["invalid_request"])


def set_our_clock(monkeypatch, *, seconds_fast):
    ours = SimpleNamespace(time=lambda: time.time() + seconds_fast, monotonic=time.monotonic)
    monkeypatch.setattr(oauth, "time", ours)


@pytest.mark.parametrize("seconds_fast", [2, 25, -100])
@pytest.mark.parametrize("changes", [{"FLOW": "jwt-bearer"}, {"ISSUER": "{url}"}])
def test_our_clock_may_be_a_little_wrong(configure, customer, monkeypatch, changes, seconds_fast):
    strict = configure(**changes)
    set_our_clock(monkeypatch, seconds_fast=seconds_fast)
    strict.answers[customer.phone] = True
    strict.sweep(0, 15)
    assert (strict.watched(), strict.refused) == ([customer.phone] * 2, [])


def test_a_run_of_denials_is_our_fault_and_unsubscribes_nobody(configure, customer, monkeypatch):
    strict = configure(FLOW="jwt-bearer")
    for _ in range(4):
        factories.customer()
    strict.sweep(0)
    set_our_clock(monkeypatch, seconds_fast=600)
    strict.sweep(25 * DAY, 25 * DAY + 7_200, 26 * DAY)
    assert Subscription.objects.filter(status="active", retired=False).count() == 10
    assert not NetworkGrant.objects.filter(status="denied").exists()
    checks = {check.name: check for check in health.checks(Carrier.load(), at=NOON)}
    assert (checks["CAMARA"].state, "clock" in checks["CAMARA"].summary) == ("bad", True)

    set_our_clock(monkeypatch, seconds_fast=0)
    strict.sweep(26 * DAY + 1_900, 26 * DAY + 2_000)
    assert (len(strict.owners), len(strict.watched())) == (20, 10)
    assert heartbeats.fault_of(heartbeats.CAMARA) == ""


def test_a_backchannel_that_denies_everyone_is_our_fault_too(strict, customer):
    phones = [customer.phone, factories.customer().phone, factories.customer().phone]
    strict.denies_all, strict.answers = True, dict.fromkeys(phones, True)
    strict.sweep(0, 7_200, DAY)
    assert "access_denied" in heartbeats.fault_of(heartbeats.CAMARA)
    strict.denies_all = False
    strict.sweep(DAY + 1_900, DAY + 1_915)
    assert (strict.watched(), heartbeats.fault_of(heartbeats.CAMARA)) == (sorted(phones * 2), "")


def test_denials_stand_once_the_network_lets_someone_else_in(configure, customer):
    strict, others = configure(FLOW="jwt-bearer"), [factories.customer() for _ in range(5)]
    strict.sweep(0)
    strict.answers = {other.phone: False for other in others}
    strict.sweep(25 * DAY, 25 * DAY + 90)
    assert set(Subscription.objects.filter(status="active").values_list("customer")) == {
        (customer.pk,)
    }
    assert NetworkGrant.objects.filter(status="denied").count() == 5
    assert heartbeats.fault_of(heartbeats.CAMARA) == ""


def test_a_lone_denial_stands_after_an_hour(configure, customer):
    strict = configure(FLOW="jwt-bearer")
    strict.answers[customer.phone] = False
    strict.sweep(0, 3_700)
    assert (NetworkGrant.objects.get().status, heartbeats.fault_of("camara")) == ("denied", "")


def test_renewal_uses_rotating_refresh_tokens_which_are_stored_encrypted(consented, customer):
    consented.sweep(25 * DAY, 25 * DAY + 60, 50 * DAY, 50 * DAY + 60)
    assert (len(consented.owners), consented.watched()) == (6, [customer.phone] * 2)
    assert (len(consented.asked), consented.refused) == (1, [])
    stored = str(list(NetworkGrant.objects.values()))
    assert not any(token in stored for token in [*consented.tokens, *consented.refresh_tokens])


def test_consent_revoked_at_the_network_ends_their_subscriptions_here(consented, customer):
    consented.answers[customer.phone] = False
    consented.sweep(25 * DAY, 25 * DAY + 15)
    assert consented.refused == ["invalid_grant", "access_denied"]
    assert not Subscription.objects.filter(status="active").exists()


def test_erasure_deletes_their_subscriptions_and_then_their_tokens(consented, customer):
    erase(customer, channel="web", actor="test", at=NOON)
    consented.sweep(DAY)
    retention.forget_old(at=NOON)
    assert (consented.watched(), NetworkGrant.objects.count()) == ([], 0)


def test_a_new_number_ends_the_watch_on_the_old_one_and_needs_its_own_consent(consented, customer):
    editing.change_phone(customer, "+16465550188", at=NOON)
    consented.sweep(DAY, DAY + 15)
    assert (consented.watched(), consented.asked[-1]) == ([], "+16465550188")
    consented.answers["+16465550188"] = True
    consented.sweep(DAY + 30)
    assert consented.watched() == ["+16465550188"] * 2


def test_nobody_is_asked_for_consent_only_so_that_we_can_delete(strict, customer):
    strict.answers[customer.phone], strict.gives_refresh_tokens = True, False
    strict.sweep(0, 15)
    consent.pause(customer)
    strict.sweep(DAY)
    assert (len(strict.asked), Subscription.objects.count()) == (1, 0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"PURPOSE": ""}, "exactly one purpose"),
        ({"SCOPES": "dpv:Marketing"}, "exactly one purpose"),
        ({"PURPOSE": "two words"}, "one term"),
        ({"PRIVATE_KEY": "", "CLIENT_SECRET": "secret"}, "needs ADCELL_CAMARA_PRIVATE_KEY"),
        ({"PRIVATE_KEY": "/no/such.pem"}, "must name a file"),
        ({"PRIVATE_KEY": __file__}, "PEM key"),
        ({"ALGORITHM": "HS256"}, "ES256"),
        ({"TOKEN_URL": "http://network.example/token"}, "https://"),
        ({"FLOW": "ciba", "BACKCHANNEL_URL": ""}, "BACKCHANNEL_URL"),
    ],
)
def test_settings_that_the_profile_forbids_stop_the_start(configure, changes, message):
    with pytest.raises(ImproperlyConfigured, match=message):
        configure(**changes)
