"""Texts from phones: stored once, then handled once."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet

from allocation.redemptions import by_text
from common import heartbeats, limits
from common.db import locks, outages, sql
from common.models import Carrier
from common.phones import all_forms, readings
from customers import lines
from messaging import holders, keywords, opt_outs
from messaging.gateways.base import Incoming, Listing
from messaging.languages.catalog import current_languages
from messaging.models import Reply, SeenReply
from workflows import replies, sending

_WAIT_FOR_PIECES = timedelta(minutes=1)
_WAIT_AFTER_AN_ERROR = timedelta(minutes=1)
_REPEATS_WITHIN = timedelta(hours=1)

logger = logging.getLogger(__name__)


@transaction.atomic
def receive(text: Incoming, *, gateway: str) -> Reply:
    """Store a text, unless it has come before."""
    reply = _as_reply(text, gateway)
    locks.hold_until_commit(f"inbox {reply.phone}")
    if text.reference and not text.piece:
        _mark_seen([text])
    if text.piece:
        reply = _joined(reply, *text.piece)
    if original := _original(reply, text):
        return original
    reply.save()
    return reply


@transaction.atomic
def receive_listing(listing: Listing, *, gateway: str, at: datetime) -> None:
    """Store the listed replies that no webhook or earlier listing has brought."""
    if unseen := _mark_seen(listing.replies):
        _store_missed(listing.replies, unseen, gateway, at)
    heartbeats.beat(heartbeats.REPLY_LISTING, at=listing.complete_until, fault=listing.fault)


def handle_due(*, at: datetime, phone: str | None = None, limit: int = 50) -> int:
    """Handle waiting replies, oldest first, and say how many."""
    # In each phone's order, even when several processes handle replies at once.
    earlier = Reply.objects.filter(phone=OuterRef("phone"), pk__lt=OuterRef("pk"), pieces={})
    due = Reply.objects.filter(due_at__lte=at).order_by("due_at", "pk")
    due = due.exclude(Exists(earlier.filter(due_at__lte=OuterRef("due_at"))))
    due = due if phone is None else due.filter(phone=phone)
    for handled in range(limit):
        with transaction.atomic():
            holders.keep_numbers()
            reply = due.select_for_update(skip_locked=True).first()
            if reply is None:
                return handled
            _handle(reply, at)
    return limit


def awaiting_review() -> QuerySet[Reply]:
    return Reply.objects.filter(needs_review=True).order_by("pk")


def written_before(reply: Reply) -> list[str]:
    earlier = Reply.objects.filter(phone=reply.phone, pk__lt=reply.pk).order_by("-pk")
    return list(earlier.values_list("body", flat=True)[:3])


def _mark_seen(texts: Sequence[Incoming]) -> set[str]:
    """Returns the references that are new. It waits for any transaction that is storing one."""
    rows = sql.rows(
        f"INSERT INTO {SeenReply._meta.db_table} (reference, at) SELECT unnest(%s::text[]), now() "
        "ON CONFLICT DO NOTHING RETURNING reference",
        [[text.reference for text in texts]],
    )
    return {reference for (reference,) in rows}


def _store_missed(listed: Sequence[Incoming], unseen: set[str], gateway: str, at: datetime) -> None:
    country, added = Carrier.load().country, current_languages().keywords
    writers = {text.phone for text in listed if text.reference in unseen}
    numbers = {address: readings(address, country) for address in writers}
    theirs = {
        text.reference: _as_reply(
            replace(text, phone=number[0], other_readings=tuple(number[1:]), at=at), gateway
        )
        for text in listed
        if (number := numbers.get(text.phone))
    }
    phones = {reply.phone for reply in theirs.values()}
    stored = Reply.objects.filter(gateway=gateway, phone__in=phones, reference__in=theirs)
    # A phone's replies that did come are dated by the same clock, so that the order is sure.
    # One that is locked is being handled, and keeps the time at which it came.
    dated = list(stored.select_for_update(skip_locked=True))
    for reply in dated:
        reply.written_at = theirs[reply.reference].written_at
    Reply.objects.bulk_update(dated, ["written_at"], batch_size=500)
    missed = unseen - set(stored.values_list("reference", flat=True))
    found = []
    for reply in (each for each in theirs.values() if each.reference in missed):
        if reply.written_at:
            reply.phone = lines.number_now(reply.phone, held_at=reply.written_at)
        # With no date, a START could be older than a STOP.
        if reply.written_at or keywords.understand(reply.body, added) not in keywords.ASKS_FOR_MORE:
            found.append(reply)
    Reply.objects.bulk_create(found)


def _as_reply(text: Incoming, gateway: str) -> Reply:
    # PostgreSQL can store neither a NUL nor half of an emoji.
    body = text.body.replace("\0", "").encode(errors="ignore").decode()
    return Reply(
        phone=_stored_form(text),
        keyword=text.keyword,
        answered=text.answered,
        body=body[: limits.REPLY_LENGTH],
        gateway=gateway,
        reference=text.reference,
        written_at=text.written_at,
        received_at=text.at,
        due_at=text.at,
    )


def _stored_form(text: Incoming) -> str:
    """The number as we hold it, which may not be as the network wrote it."""
    forms = all_forms([text.phone, *text.other_readings])
    known = sending.known_phones(forms) if len(forms) > 1 else ()
    return next((form for form in forms if form in known), text.phone)


def _handle(reply: Reply, at: datetime) -> None:
    try:
        with transaction.atomic():
            outcome, due_at = replies.handle(reply, at=at), None
    except Exception as error:  # one reply must not hold up the others, and it may be a STOP
        if outages.is_outage(error):
            raise
        logger.exception("%s could not be handled, and will be tried again", reply)
        outcome, due_at = "error", at + _WAIT_AFTER_AN_ERROR
    Reply.objects.filter(pk=reply.pk).update(outcome=outcome, due_at=due_at, pieces={})


def _joined(piece: Reply, number: int, total: int) -> Reply:
    """The text that a piece belongs to. If the rest never comes, it is handled as it is."""
    unfinished = Reply.objects.filter(phone=piece.phone, reference=piece.reference)
    whole = unfinished.exclude(pieces={}).select_for_update().last() or piece
    whole.pieces[str(number)] = piece.body
    body = "".join(whole.pieces[key] for key in sorted(whole.pieces, key=int))
    whole.body = body[: limits.REPLY_LENGTH]
    wait = _WAIT_FOR_PIECES if len(whole.pieces) < total else timedelta()
    whole.due_at = piece.received_at + wait
    return whole


def _original(reply: Reply, text: Incoming) -> Reply | None:
    earlier = Reply.objects.filter(phone=reply.phone, gateway=reply.gateway)
    if text.reference:
        return None if text.piece else earlier.filter(reference=text.reference).first()
    # The rest is a guess, and a STOP is too grave to drop on one. A second does no harm.
    if text.reconnected_at is None:
        return None
    if opt_outs.may_opt_out(reply.body, from_till=by_text.is_a_stores(reply.phone)):
        return None
    last, lately = earlier.last(), text.reconnected_at - _REPEATS_WITHIN
    if last and last.body == reply.body and lately < last.received_at < text.reconnected_at:
        return last
    return None
