"""The process that empties the outbox. Any number may run: one works, and the others stand by."""

import logging
import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta

from django.conf import settings
from django.db import Error, connection, transaction
from django.utils import timezone

from common import heartbeats
from common.db import locks, outages, revisions
from common.models import Carrier
from messaging import digests, faults, hours, outbox, pictures, senders
from messaging.gateways.base import (
    Arrival,
    Gateway,
    Incoming,
    Listing,
    Outgoing,
    Receipt,
    SendResult,
    Unavailable,
    backoff,
)
from messaging.gateways.built_in import BuiltInGateway
from messaging.languages.catalog import current_languages
from messaging.models import BUILT_IN, Message, Part
from workflows.sms import claims, inbox, results

LOCK = "sms sender"
_SECONDS_BETWEEN_CHORES = 5
_SECONDS_OF_BACKLOG = 10
_SECONDS_TO_GATHER = 0.02
_NO_SENDER_AFTER = timedelta(minutes=1)

logger = logging.getLogger(__name__)


class Sender:
    def __init__(self, gateway: Gateway, *, idle_seconds: float = 0.05) -> None:
        self._gateway, self._idle_seconds = gateway, idle_seconds
        self._built_in = BuiltInGateway()
        self._stopping = False
        self._monitor = faults.FaultMonitor()
        self._recorder = results.Recorder()
        self._unavailable = self._wrong_key = self._stall = self._fault = ""
        self._failures_to_open = 0
        self._open_at = self._chores_at = self._wait = 0.0
        self._backlog_until = time.monotonic() + _SECONDS_OF_BACKLOG
        self._heard_replies = False
        self.turns = 0  # of its loops, for the watchdog

    def run(self) -> None:
        warned = False
        while not self._stopping:
            self.turns += 1
            try:
                self._record()
                with _senders_lock() as ours:
                    warned = False
                    if ours:
                        self._work()
            except Error as error:
                if not outages.is_outage(error):
                    raise
                if not warned:
                    logger.warning("Waiting for the database: %s", str(error).partition("\n")[0])
                warned = True
                connection.close()
            if not self._stopping:
                time.sleep(0.5)

    def stop(self) -> None:
        """Finish the texts under way, and unbind. Safe in a signal handler."""
        self._stopping = True

    def step(self) -> None:
        """Take in what has come, act on it, and only then send as much as there is room for."""
        self.turns += 1
        revision = revisions.current()
        gateway = self._usable_gateway(hours.current_schedule(revision).carrier)
        self._heard_replies = False
        gateway.listen(self._wait, self._keep)
        self._record()
        waiting = claims.waiting(timezone.now())
        if waiting.replies:
            inbox.handle_due(at=timezone.now())
        self._watch(gateway, revision)

        if self._heard_replies and time.monotonic() < self._backlog_until:
            self._wait = self._idle_seconds  # more may have waited through the outage
        elif not (room := 0 if self._wrong_key else gateway.room()):
            self._wait = min(gateway.pace.wait() or self._idle_seconds, self._idle_seconds)
        elif waiting.texts and self._send(gateway, room) == room:
            self._wait = 0
        else:
            # With no backlog, a short sleep lets one transaction serve several texts.
            gather = min(_SECONDS_TO_GATHER, self._idle_seconds)
            time.sleep(gather)
            self._wait = self._idle_seconds - gather

    def _work(self) -> None:
        session = connection.connection  # the lock lasts only as long as this does
        claims.give_up_orphans()
        self._monitor.take_over()
        for name, since in heartbeats.last_beats().items():
            if name in (heartbeats.SENDER, heartbeats.REPLY_LISTING):
                self._gateway.resume(since)
        self._backlog_until = time.monotonic() + _SECONDS_OF_BACKLOG
        try:
            while not self._stopping and connection.connection is session:
                self.step()
        finally:
            self._gateway.close()
        self._record()

    def _watch(self, gateway: Gateway, revision: revisions.Revisions) -> None:
        at, chores_are_due = timezone.now(), time.monotonic() >= self._chores_at
        if chores_are_due:
            self._chores_at = time.monotonic() + _SECONDS_BETWEEN_CHORES
            outbox.expire_late(at=at)
            self._stall = "" if gateway.name == BUILT_IN else self._monitor.stall(at)
            self._monitor.check_receipts()
            try:
                digests.check_key()
                self._wrong_key = ""
            except digests.WrongKey as error:
                self._stop_for(error)
        fault = self._wrong_key or gateway.fault or self._unavailable or self._stall
        self._monitor.update(fault, warning=gateway.warning, revision=revision, at=at)
        if chores_are_due or fault != self._fault:
            heartbeats.beat(heartbeats.SENDER, at=at, fault=fault)
            self._fault = fault

    def _stop_for(self, error: digests.WrongKey) -> None:
        logger.error("%s", error)
        self._wrong_key = error.detail
        self._monitor.saw_failure(at_once=True)

    def _usable_gateway(self, carrier: Carrier) -> Gateway:
        if carrier.simulated:
            self._gateway.close()
            self._unavailable = ""
            return self._built_in
        if time.monotonic() >= self._open_at:
            try:
                self._gateway.open(country=carrier.country)
            except Unavailable as error:
                if str(error) != self._unavailable:
                    logger.error("%s", error)
                self._unavailable = str(error)
                self._monitor.saw_failure()
                self._failures_to_open += 1
                # A gateway that reconnects by itself is only being asked how it is.
                wait = 0 if self._gateway.reconnects else backoff(self._failures_to_open)
                self._open_at = time.monotonic() + wait
                self._backlog_until = self._open_at + _SECONDS_OF_BACKLOG
            else:
                self._unavailable, self._failures_to_open = "", 0
        return self._gateway

    def _send(self, gateway: Gateway, room: int) -> int:
        at = timezone.now()
        try:
            # One transaction, so that nothing stands between the claim's commit and the send.
            with transaction.atomic():
                batch = claims.claim(gateway=gateway.name, limit=room, at=at)
                texts = _prepare(batch.to_send, has_mms=gateway.has_mms, at=at)
        except digests.WrongKey as error:
            self._stop_for(error)
            return 0
        if texts:
            self._record(gateway.send(texts))
        return batch.taken

    def _record(
        self, known: Sequence[SendResult] | None = None, receipts: Sequence[Receipt] = ()
    ) -> None:
        new = self._gateway.late_results() if known is None else known
        self._monitor.saw(new)
        self._recorder.record(new, receipts, at=timezone.now())

    def _keep(self, news: Sequence[Arrival]) -> None:
        replies = [each for each in news if isinstance(each, Incoming)]
        self._heard_replies |= bool(replies)
        # Each alone, so that no lock is held while waiting for another.
        for reply in replies:
            inbox.receive(reply, gateway=self._gateway.name)
        for listing in (each for each in news if isinstance(each, Listing)):
            inbox.receive_listing(listing, gateway=self._gateway.name, at=timezone.now())
        self._record(receipts=[each for each in news if isinstance(each, Receipt)])


def run_chores_if_no_sender(*, at: datetime) -> None:
    """While no sender works, stop the selling, and see that opt-outs and refunds do not wait."""
    is_real = settings.SMS_GATEWAY != BUILT_IN and not Carrier.load().simulated
    queued = Message.objects.filter(status=Message.Status.QUEUED)
    overdue = queued.filter(created_at__lt=at - _NO_SENDER_AFTER)
    with _senders_lock() as nobody_sends:
        if nobody_sends:
            claims.give_up_orphans()
            if not is_real:
                faults.clear()
            elif overdue.exists():
                faults.report("No sender is working: start adcell serve, or send_sms.", at=at)
            outbox.expire_late(at=at)
            inbox.handle_due(at=at)
        elif is_real and _is_silent(at) and overdue.exists():
            # It waits inside the database, which keeps its lock. The chores could wait there too.
            faults.report("The sender hangs: see what it waits for in pg_stat_activity.", at=at)


@contextmanager
def _senders_lock() -> Iterator[bool]:
    """Try to take the lock, which a holder that hangs will lose. Yields whether it was taken."""
    with locks.lapsing_after(settings.SMS_HUNG_AFTER), locks.held(LOCK, wait=False) as taken:
        yield taken


def _is_silent(at: datetime) -> bool:
    silence = at - heartbeats.last_beats().get(heartbeats.SENDER, at)
    return silence.total_seconds() > _SECONDS_BETWEEN_CHORES + settings.SMS_HUNG_AFTER


def _prepare(claimed: list[claims.Claim], *, has_mms: bool, at: datetime) -> list[Outgoing]:
    retried = [text.id for text in claimed if text.attempts]
    parts = Part.objects.filter(message__in=retried) if retried else ()
    taken = Counter(part.message_id for part in parts)
    urls = pictures.urls_of(text.picture for text in claimed)
    ways_out = current_languages().ways_out if senders.may_be_a_name() else {}
    texts = []
    for text in claimed:
        content = senders.content(text.body, urls.get(text.picture, ""), attaches=has_mms)
        texts.append(
            Outgoing(
                id=text.id,
                phone=text.phone,
                body=content.body,
                picture_url=content.picture_url,
                valid_seconds=math.ceil((text.not_after - at).total_seconds()),
                attempt=text.attempts + 1,
                parts_taken=taken[text.id],
                ways_out=ways_out,
                is_ad=text.kind == Message.Kind.AD,
            )
        )
    return texts
