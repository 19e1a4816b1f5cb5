"""Queueing texts. Call these inside the transaction that the text reports."""

from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from django.db import transaction
from django.db.models import QuerySet

from common.db import bulk
from messaging.models import Message, Reply
from messaging.statuses import REFUNDED, Status

TOO_LATE = "It could not be sent in time."


class AdText(NamedTuple):
    phone: str
    body: str
    picture: str
    timezone: str
    created_at: datetime
    not_after: datetime
    region: str = ""


def queue(
    body: str,
    *,
    phone: str,
    at: datetime,
    kind: str = Message.Kind.NOTICE,
    valid_for: timedelta = timedelta(days=1),
) -> Message:
    """Store one text for the sender to send. It expires if it has not gone within `valid_for`."""
    return Message.objects.create(
        kind=kind, phone=phone, body=body, created_at=at, not_after=at + valid_for
    )


def queue_ads(texts: Sequence[AdText]) -> list[int]:
    """Store ads' texts for the sender to send, and return the new messages' ids in order."""
    ids = bulk.reserve_ids(Message, len(texts))
    rows = ((id_, Message.Kind.AD.value, *text) for id_, text in zip(ids, texts, strict=True))
    bulk.copy(Message, ["id", "kind", *AdText._fields], rows)
    return ids


def cancel_ads(phones: Collection[str]) -> int:
    """Cancel the ads that are still waiting to go to these phones."""
    waiting = Message.objects.filter(phone__in=phones, kind=Message.Kind.AD, status=Status.QUEUED)
    return waiting.update(status=Status.CANCELLED, reason="The customer stopped ads.")


def expire_late(*, at: datetime) -> None:
    """Mark queued texts whose time has passed as expired.

    A claim does this too, but none is made while the gateway is down, and refunds must not wait.
    """
    _drop_queued(Message.objects.filter(not_after__lte=at), Status.EXPIRED, TOO_LATE)


def fail_queued_ads(reason: str) -> None:
    """Mark every queued ad as failed, so that it is refunded. For a gateway that stays down."""
    _drop_queued(Message.objects.filter(kind=Message.Kind.AD), Status.FAILED, reason[:200])


@transaction.atomic
def _drop_queued(texts: QuerySet[Message], status: str, reason: str) -> None:
    """Give the queued `texts` a final status, skipping those that a sender is claiming now."""
    free = texts.filter(status=Status.QUEUED).select_for_update(skip_locked=True).values("pk")
    Message.objects.filter(pk__in=free).update(status=status, reason=reason)


def undelivered_ads(limit: int) -> list[int]:
    """The ids of ads that failed or may have, and that nobody has yet acknowledged."""
    ads = Message.objects.filter(kind=Message.Kind.AD, status__in=REFUNDED, acknowledged=False)
    return list(ads.order_by("pk").values_list("pk", flat=True)[:limit])


def acknowledge(ids: Collection[int]) -> None:
    """Mark undelivered ads' texts as dealt with, so that `undelivered_ads` omits them."""
    Message.objects.filter(pk__in=ids).update(acknowledged=True)


def export(phone: str) -> list[dict[str, object]]:
    """Every text to and from a phone that is still kept, oldest first."""
    sent = Message.objects.filter(phone=phone).values_list("created_at", "body", "status")
    received = Reply.objects.filter(phone=phone).values_list("received_at", "body")
    texts = [(at, "to you", body, status) for at, body, status in sent]
    texts += [(at, "from you", body, "received") for at, body in received]
    fields = ("at", "direction", "text", "status")
    return [dict(zip(fields, text, strict=True)) for text in sorted(texts)]


def erase(phone: str) -> None:
    """Forget what a phone was sent and what it wrote. Statuses stay, since refunds need them."""
    texts = Message.objects.filter(phone=phone)
    texts.filter(status=Status.QUEUED).update(
        status=Status.CANCELLED, reason="The customer's data was erased."
    )
    texts.update(phone="", body="", picture="", timezone="", region="")
    Reply.objects.filter(phone=phone).delete()
