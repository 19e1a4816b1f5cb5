"""Queueing texts. Call these inside the transaction that the text reports."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from common import bulk
from messaging.models import Message


class AdText(NamedTuple):
    phone: str
    body: str
    picture: str
    timezone: str
    created_at: datetime
    not_after: datetime


def queue(
    body: str,
    *,
    phone: str,
    at: datetime,
    kind: str = Message.Kind.NOTICE,
    valid_for: timedelta = timedelta(days=1),
) -> Message:
    return Message.objects.create(
        kind=kind, phone=phone, body=body, created_at=at, not_after=at + valid_for
    )


def queue_ads(texts: Sequence[AdText]) -> list[int]:
    """The ids of the new messages, in order."""
    ids = bulk.reserve_ids(Message, len(texts))
    rows = ((id_, Message.Kind.AD.value, *text) for id_, text in zip(ids, texts, strict=True))
    bulk.copy(Message, ["id", "kind", *AdText._fields], rows)
    return ids
