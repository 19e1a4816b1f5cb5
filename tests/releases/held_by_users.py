"""Checks of what was under way, or in a user's hands, when a release stopped.

`carry_on` runs each one whose fact is in that release's `facts.json`.
"""

import base64
import time
from datetime import datetime
from ipaddress import ip_network
from unittest import mock

from allauth.mfa.models import Authenticator
from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.twofactor.totp import TOTP
from django.test import Client, override_settings
from standardwebhooks import Webhook as Verifier

from advertisers import team
from advertisers.models.webhooks import Webhook
from advertisers.webhooks import delivery
from allocation.redemptions import devices
from tests.advertisers.webhook_receiver import receiving


def a_repeated_request_gets_its_first_answer(facts, now):
    answered = facts["answered"]
    key = {"Idempotency-Key": answered["key"]}
    assert _post_to_feed(facts, "decisions", answered["request"], now, key) == answered["answer"]


def stays_in_progress_carry_on(facts, now):
    for stay in facts["stays"]:
        sighting = stay["next_sighting"]
        at = datetime.fromisoformat(sighting["time"])
        answer = _post_to_feed(facts, "sightings", [sighting], at)
        assert (answer["accepted"], answer["queries"]) == (1, stay["queries"]), (stay, answer)


def queued_events_are_posted_with_the_stored_secret(facts, now):
    webhook = Webhook.objects.get()
    queued = set(webhook.deliveries.filter(status="pending").values_list("body", flat=True))
    with receiving() as server, override_settings(WEBHOOK_NETWORKS=[ip_network("127.0.0.1/32")]):
        Webhook.objects.update(url=server.url)
        while webhook.deliveries.filter(status="pending", attempts=[]).exists():
            delivery.deliver_due()
    Webhook.objects.update(active=False)  # its server has gone
    assert queued and {post["body"] for post in server.posts} == queued
    for post in server.posts:
        Verifier(facts["webhook_secret"]).verify(post["body"], post["headers"])


def an_invitation_can_be_accepted(facts, now):
    invitation = team.find_invitation(facts["invitation"], at=now)
    assert team.accept(invitation, password=facts["password"], at=now).role == "owner"


def a_till_is_still_signed_in(facts, now):
    assert devices.with_token(facts["till_token"], at=now)


def an_authenticator_apps_code_is_taken(facts, now):
    factor = facts["second_factor"]
    code = TOTP(base64.b32decode(factor["secret"]), 6, SHA1(), 30).generate(time.time())
    stored = Authenticator.objects.get(user__username=factor["login"], type="totp")
    assert stored.wrap().validate_code(code.decode())


def _post_to_feed(facts, route, body, at, headers=None):
    feed = Client(headers={"Host": "127.0.0.1", "Authorization": f"Bearer {facts['keys']['feed']}"})
    with mock.patch("django.utils.timezone.now", lambda: at):
        return feed.post(f"/api/v1/{route}/", body, "application/json", headers=headers).json()


CHECKS = {
    "answered": a_repeated_request_gets_its_first_answer,
    "stays": stays_in_progress_carry_on,
    "webhook_secret": queued_events_are_posted_with_the_stored_secret,
    "invitation": an_invitation_can_be_accepted,
    "till_token": a_till_is_still_signed_in,
    "second_factor": an_authenticator_apps_code_is_taken,
}
