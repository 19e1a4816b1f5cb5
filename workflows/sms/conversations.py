"""The built-in gateway as a phone would see it, for trying the product without a carrier."""

from datetime import datetime
from typing import NamedTuple

from django.conf import settings
from django.db import transaction

from common import audit_log
from common.errors import Refusal
from common.models import Carrier
from messaging import pictures, senders
from messaging.gateways.base import Incoming
from messaging.models import BUILT_IN, Message, Reply
from workflows.sms import claims, inbox

_BUBBLES = 60
_LATEST_TEXTS = 200
_PHONES = 12


class Bubble(NamedTuple):
    at: datetime
    to_phone: bool
    body: str
    picture_path: str = ""


def is_built_in(carrier: Carrier) -> bool:
    return carrier.simulated or settings.SMS_GATEWAY == BUILT_IN


def bubbles(phone: str) -> list[Bubble]:
    """The end of a conversation, oldest first."""
    sent = Message.objects.filter(phone=phone, gateway=BUILT_IN).order_by("-pk")[:_BUBBLES]
    received = Reply.objects.filter(phone=phone, gateway=BUILT_IN).order_by("-pk")[:_BUBBLES]
    urls = pictures.urls_of(text.picture for text in sent)
    found = [Bubble(reply.received_at, False, reply.body) for reply in received]
    for text in sent:
        url = urls.get(text.picture, "")
        body = senders.content(text.body, url, attaches=False).body
        found.append(Bubble(text.created_at, True, body, url.removeprefix(settings.PUBLIC_URL)))
    return sorted(found)[-_BUBBLES:]


def latest() -> list[Message]:
    """The newest text to each of the phones that were last written to."""
    by_phone: dict[str, Message] = {}
    for text in Message.objects.order_by("-pk")[:_LATEST_TEXTS]:
        if text.phone and text.gateway == BUILT_IN:
            by_phone.setdefault(text.phone, text)
    return list(by_phone.values())[:_PHONES]


def reply_as(phone: str, body: str, *, actor: object, at: datetime) -> None:
    if not is_built_in(Carrier.load()):
        raise Refusal("real_gateway", "With a real gateway, only the phone's owner can reply.")
    with transaction.atomic():
        reply = inbox.receive(Incoming(phone, body, at), gateway=BUILT_IN)
        audit_log.record(actor=actor, action="wrote", subject=reply)
    inbox.handle_due(at=at, phone=phone)
    # Answers are first in the queue, so this shows them at once, even with no sender running.
    claims.claim(gateway=BUILT_IN, limit=10, at=at)
