"""Taking texts from the queue, with the last checks before they go."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from django.db import transaction

from common.db.prepared import LOOKUPS_ONLY, Prepared
from messaging import hours, outbox, suppression
from messaging.models import BUILT_IN, Message, Reply
from workflows import sending

Kind, Status = Message.Kind, Message.Status
_TEXTS, _REPLIES = Message._meta.db_table, Reply._meta.db_table


class Claim(NamedTuple):
    id: int
    kind: str
    phone: str
    body: str
    picture: str
    timezone: str
    region: str
    simulated: bool
    attempts: int
    not_after: datetime


class Batch(NamedTuple):
    taken: int  # from the queue, including those that were dropped or only recorded
    to_send: list[Claim]


class Waiting(NamedTuple):
    replies: bool
    texts: bool


class _Verdict(NamedTuple):
    status: str
    gateway: str = ""
    reason: str = ""


_RECORDED = _Verdict(Status.SENT, BUILT_IN)
_LATE = _Verdict(Status.EXPIRED, reason=outbox.TOO_LATE)
_QUIET_HOURS = _Verdict(Status.EXPIRED, reason="It was outside sending hours.")
_OPTED_OUT = _Verdict(Status.CANCELLED, reason="The phone has opted out.")
_NO_CONSENT = _Verdict(Status.CANCELLED, reason="The customer has paused or withdrawn consent.")


def waiting(at: datetime) -> Waiting:
    """Cheap enough for an idle sender to ask many times a second."""
    return Waiting(*_WAITING.run(at)[0])


@transaction.atomic
def claim(*, gateway: str, limit: int, at: datetime) -> Batch:
    """Commit texts as `sending`, so that no crash can make one go twice.

    The built-in gateway only records, so for it the claim is the send.
    """
    query = _DUE if gateway == BUILT_IN else _DUE_IN_TURN
    due = [Claim(*row) for row in query.run(at, limit, before=_BY_INDEX)]
    if not due:
        return Batch(0, [])
    checks = _Checks(due, at)
    claimed = _Verdict(Status.SENDING, gateway)
    by_verdict = defaultdict(list)
    for text in due:
        stays_here = gateway == BUILT_IN or text.simulated or checks.carrier.simulated
        by_verdict[checks.objection(text) or (_RECORDED if stays_here else claimed)].append(text)
    for verdict, texts in by_verdict.items():
        _set_status(verdict, texts, at)
    to_send = [text._replace(not_after=checks.deadline(text)) for text in by_verdict[claimed]]
    return Batch(len(due), to_send)


def drain(*, at: datetime) -> int:
    """Put all that is queued through the built-in gateway, as of `at`. Returns how many."""
    total = 0
    while taken := claim(gateway=BUILT_IN, limit=2_000, at=at).taken:
        total += taken
    return total


def give_up_orphans() -> None:
    """Mark texts left in `sending` as `unknown`. Call this only with the sender's lock held.

    The process that claimed them has died, perhaps after sending them, so they are never retried.
    """
    Message.objects.filter(status=Status.SENDING).update(
        status=Status.UNKNOWN, reason="The sender stopped before it heard from the gateway."
    )


class _Checks:
    def __init__(self, texts: list[Claim], at: datetime) -> None:
        schedule = hours.current_schedule()
        self.carrier, self._at = schedule.carrier, at
        ads = [text for text in texts if text.kind == Kind.AD]
        self._suppressed = suppression.suppressed({text.phone for text in texts})
        self._reachable = sending.reachable({ad.phone for ad in ads})
        self._withdrawn = sending.withdrawn([ad.id for ad in ads])
        self._closing = {
            (zone, region): schedule.closing_time(
                region, at.astimezone(ZoneInfo(zone or self.carrier.timezone))
            )
            for zone, region in {(ad.timezone, ad.region) for ad in ads}
        }

    def objection(self, text: Claim) -> _Verdict | None:
        if not text.phone or (text.kind != Kind.REPLY and text.phone in self._suppressed):
            return _OPTED_OUT
        if text.kind == Kind.AD and text.phone not in self._reachable:
            return _NO_CONSENT
        if text.id in self._withdrawn:
            return _Verdict(Status.CANCELLED, reason=self._withdrawn[text.id])
        if text.not_after <= self._at:
            return _LATE
        return _QUIET_HOURS if self.deadline(text) <= self._at else None

    def deadline(self, text: Claim) -> datetime:
        if text.kind == Kind.AD:
            return min(text.not_after, self._closing[text.timezone, text.region])
        return text.not_after


def _set_status(verdict: _Verdict, texts: Iterable[Claim], at: datetime) -> None:
    sent_at = at if verdict == _RECORDED else None
    _SET_STATUS.run(*verdict, sent_at, [text.id for text in texts])


def _due(condition: str = "true") -> Prepared:
    """An ad or a notice waits while a reply from its phone is unread, since that may be a STOP."""
    return Prepared(
        f"""
        SELECT {", ".join(Claim._fields)} FROM {_TEXTS} text
        WHERE status = 'queued' AND (retry_at IS NULL OR retry_at <= $1) AND {condition}
            AND (kind = 'reply' OR phone NOT IN (
                SELECT phone FROM {_REPLIES} WHERE due_at IS NOT NULL))
        ORDER BY kind DESC, id LIMIT $2 FOR NO KEY UPDATE SKIP LOCKED
        """,
        *("timestamptz", "int"),
    )


# A queue fills faster than its statistics, and a plan made for an empty one would sort all of it.
_BY_INDEX = f"{LOOKUPS_ONLY}; SET LOCAL enable_sort = off; SET LOCAL enable_bitmapscan = off"
_DUE = _due()
# One text at a time for each phone, oldest first: binds differ in speed, and texts are retried.
# OFFSET 0 keeps it one look-up for each text, where a join could read the whole queue for each.
_DUE_IN_TURN = _due(
    f"""NOT EXISTS (
        SELECT FROM {_TEXTS} other
        WHERE other.phone = text.phone AND other.status IN ('queued', 'sending')
            AND (other.id < text.id OR other.status = 'sending') OFFSET 0)"""
)
_SET_STATUS = Prepared(
    f"""
    UPDATE {_TEXTS} SET status = $1, gateway = coalesce(nullif($2, ''), gateway), reason = $3,
        sent_at = $4, attempts = attempts + ($2 <> '')::int
    WHERE id = ANY($5)
    """,
    *("text", "text", "text", "timestamptz", "bigint[]"),
)
_WAITING = Prepared(
    f"""
    SELECT (SELECT min(due_at) FROM {_REPLIES} WHERE due_at IS NOT NULL) <= $1,
        (SELECT max(kind) FROM {_TEXTS} WHERE status = 'queued') IS NOT NULL
    """,
    "timestamptz",
)
