"""A text's status only ever moves down this list, whatever order the news comes in."""

from datetime import datetime

from django.db.models import QuerySet
from django.db.models.functions import Coalesce
from django.utils.translation import gettext, gettext_noop

from messaging.models import Message

Status = Message.Status

_UNDER_WAY = [Status.QUEUED, Status.SENDING, Status.UNKNOWN, Status.SENT]
UNDELIVERED = [Status.FAILED, Status.EXPIRED, Status.CANCELLED]
# Nobody pays for a text that is not known to have left.
REFUNDED = [*UNDELIVERED, Status.UNKNOWN]
SENT_OR_DELIVERED = [Status.SENT, Status.DELIVERED]

_IN_WORDS: dict[str, str] = {
    Status.QUEUED: gettext_noop("Waiting to be sent"),
    Status.SENDING: gettext_noop("Being sent"),
    Status.UNKNOWN: gettext_noop("May not have been sent"),
    Status.SENT: gettext_noop("Sent"),
    Status.DELIVERED: gettext_noop("Delivered"),
    Status.FAILED: gettext_noop("Not delivered"),
    Status.EXPIRED: gettext_noop("Dropped: too late"),
    Status.CANCELLED: gettext_noop("Not sent"),
}


def in_words(status: str | None) -> str:
    """A text's status as pages say it. None stands for a text that retention has deleted."""
    return gettext(_IN_WORDS[status]) if status else gettext("No longer on record")


def advance(messages: QuerySet[Message], status: str, *, at: datetime, reason: str = "") -> int:
    """Give `status` to the texts that have not got that far, and return how many they were."""
    earlier = _UNDER_WAY[: _UNDER_WAY.index(Status(status))] if status in _UNDER_WAY else _UNDER_WAY
    went = {"sent_at": Coalesce("sent_at", at)} if status in SENT_OR_DELIVERED else {}
    return messages.filter(status__in=earlier).update(status=status, reason=reason[:200], **went)
