"""Taking texts from the queue, with the last checks before they go."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from django.conf import settings
from django.db import connection, transaction
from django.utils.module_loading import import_string

from common.models import Carrier
from messaging import suppression
from messaging.models import BUILT_IN, Message

Kind, Status = Message.Kind, Message.Status


class Claim(NamedTuple):
    id: int
    kind: str
    phone: str
    body: str
    picture: str
    timezone: str
    simulated: bool
    attempts: int
    not_after: datetime


class Batch(NamedTuple):
    taken: int  # from the queue, including those that were dropped or only recorded
    to_send: list[Claim]


class _Verdict(NamedTuple):
    status: str
    gateway: str = ""
    reason: str = ""


_RECORDED = _Verdict(Status.SENT, BUILT_IN)
_LATE = _Verdict(Status.EXPIRED, reason="It could not be sent in time.")
_QUIET_HOURS = _Verdict(Status.EXPIRED, reason="It was outside sending hours.")
_OPTED_OUT = _Verdict(Status.CANCELLED, reason="The phone has opted out.")
_NO_CONSENT = _Verdict(Status.CANCELLED, reason="The customer has paused or withdrawn consent.")


@transaction.atomic
def claim(*, gateway: str, limit: int, at: datetime) -> Batch:
    """Commit texts as `sending`, so that no crash can make one go twice.

    The built-in gateway only records, so for it the claim is the send.
    """
    due = _lock_due(limit, at)
    if not due:
        return Batch(0, [])
    checks = _Checks(due, at)
    sending = _Verdict(Status.SENDING, gateway)
    by_verdict = defaultdict(list)
    for text in due:
        stays_here = gateway == BUILT_IN or text.simulated or checks.carrier.simulated
        by_verdict[checks.objection(text) or (_RECORDED if stays_here else sending)].append(text)
    for verdict, texts in by_verdict.items():
        _set_status(verdict, texts, at)
    to_send = [text._replace(not_after=checks.deadline(text)) for text in by_verdict[sending]]
    return Batch(len(due), to_send)


def drain(*, at: datetime) -> int:
    """Put all that is queued through the built-in gateway, as of `at`. Returns how many."""
    total = 0
    while taken := claim(gateway=BUILT_IN, limit=2_000, at=at).taken:
        total += taken
    return total


def expire_late(*, at: datetime) -> None:
    """For when nothing is being claimed, so that a dead gateway does not hold up refunds."""
    with transaction.atomic():
        late = Message.objects.filter(status=Status.QUEUED, not_after__lte=at)
        free = late.select_for_update(skip_locked=True).values("pk")
        Message.objects.filter(pk__in=free).update(status=_LATE.status, reason=_LATE.reason)


def give_up_orphans() -> None:
    """For the holder of the sender's lock: whoever claimed these is gone, and they may have too."""
    Message.objects.filter(status=Status.SENDING).update(
        status=Status.UNKNOWN, reason="The sender stopped before it heard from the gateway."
    )


class _Checks:
    def __init__(self, texts: list[Claim], at: datetime) -> None:
        self.carrier, self._at = Carrier.load(), at
        ads = [text for text in texts if text.kind == Kind.AD]
        self._suppressed = suppression.suppressed({text.phone for text in texts})
        self._reachable = import_string(settings.SMS_REACHABLE)({ad.phone for ad in ads})
        self._closing = {zone: self._closing_time(zone) for zone in {ad.timezone for ad in ads}}

    def objection(self, text: Claim) -> _Verdict | None:
        if not text.phone or (text.kind != Kind.REPLY and text.phone in self._suppressed):
            return _OPTED_OUT
        if text.kind == Kind.AD and text.phone not in self._reachable:
            return _NO_CONSENT
        if text.not_after <= self._at:
            return _LATE
        return _QUIET_HOURS if self.deadline(text) <= self._at else None

    def deadline(self, text: Claim) -> datetime:
        if text.kind == Kind.AD:
            return min(text.not_after, self._closing[text.timezone])
        return text.not_after

    def _closing_time(self, zone: str) -> datetime:
        """When the sending hours now running end. Outside them, now."""
        start, end = self.carrier.sending_minutes
        if end - start == 24 * 60:
            return datetime.max.replace(tzinfo=UTC)
        local = self._at.astimezone(ZoneInfo(zone or self.carrier.timezone))
        if not start <= local.hour * 60 + local.minute < end:
            return self._at
        midnight = local.replace(hour=0, minute=0, second=0, microsecond=0)
        return (midnight + timedelta(minutes=end)).replace(fold=local.fold).astimezone(UTC)


def _lock_due(limit: int, at: datetime) -> list[Claim]:
    with connection.cursor() as cursor:
        cursor.execute(
            f"""
            SELECT {", ".join(Claim._fields)} FROM messaging_message
            WHERE status = 'queued' AND (retry_at IS NULL OR retry_at <= %s)
            ORDER BY kind DESC, id LIMIT %s FOR NO KEY UPDATE SKIP LOCKED
            """,
            [at, limit],
        )
        return [Claim(*row) for row in cursor.fetchall()]


def _set_status(verdict: _Verdict, texts: Iterable[Claim], at: datetime) -> None:
    with connection.cursor() as cursor:
        cursor.execute(
            """
            UPDATE messaging_message
            SET status = %(status)s, reason = %(reason)s, sent_at = %(sent_at)s,
                gateway = coalesce(nullif(%(gateway)s, ''), gateway),
                attempts = attempts + (%(gateway)s <> '')::int
            WHERE id = ANY(%(ids)s)
            """,
            {
                **verdict._asdict(),
                "sent_at": at if verdict == _RECORDED else None,
                "ids": [text.id for text in texts],
            },
        )
