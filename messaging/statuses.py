"""A text's status only ever moves down this list, whatever order the news comes in."""

from datetime import datetime

from django.db.models import QuerySet
from django.db.models.functions import Coalesce

from messaging.models import Message

Status = Message.Status

_UNDER_WAY = [Status.QUEUED, Status.SENDING, Status.UNKNOWN, Status.SENT]
UNDELIVERED = [Status.FAILED, Status.EXPIRED, Status.CANCELLED]


def advance(messages: QuerySet[Message], status: str, *, at: datetime, reason: str = "") -> int:
    """Move on those that have not got this far, and say how many they were."""
    earlier = _UNDER_WAY[: _UNDER_WAY.index(Status(status))] if status in _UNDER_WAY else _UNDER_WAY
    went = {"sent_at": Coalesce("sent_at", at)} if status in (Status.SENT, Status.DELIVERED) else {}
    return messages.filter(status__in=earlier).update(status=status, reason=reason[:200], **went)
