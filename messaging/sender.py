"""The process that empties the outbox. Any number may run: one works, and the others stand by."""

import logging
import math
import time
from collections import Counter
from collections.abc import Sequence
from datetime import datetime

from django.db import Error, connection, transaction
from django.utils import timezone

from common import heartbeats
from common.db import locks, outages
from common.models import Carrier
from messaging import claims, inbox, pictures, results
from messaging.gateways.base import (
    Gateway,
    Incoming,
    Outgoing,
    Receipt,
    SendResult,
    Unavailable,
    backoff,
)
from messaging.gateways.built_in import BuiltInGateway
from messaging.models import Part

LOCK = "sms sender"
_SECONDS_BETWEEN_CHORES = 5

logger = logging.getLogger(__name__)


class Sender:
    def __init__(self, gateway: Gateway, *, idle_seconds: float = 0.2) -> None:
        self._gateway, self._idle_seconds = gateway, idle_seconds
        self._stopping = False
        # Held through an outage of the database, so that it turns no known result into unknown.
        self._unrecorded: list[SendResult] = []
        self._failures_to_open = 0
        self._fault = ""  # as last reported
        self._open_at = self._chores_at = 0.0

    def run(self) -> None:
        warned = False
        while not self._stopping:
            try:
                self._record()
                with locks.held(LOCK, wait=False) as ours:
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
        """Handle replies, send one window of texts, and wait a moment if there is no more to do."""
        # Replies first, so that a STOP overtakes the ads behind it.
        inbox.handle_due(at=timezone.now())
        gateway = self._usable_gateway()
        self._do_chores(gateway)
        if room := gateway.room():
            wait = 0 if self._send(gateway, room) == room else self._idle_seconds
        else:
            wait = min(gateway.pace.wait() or self._idle_seconds, self._idle_seconds)
        gateway.listen(wait, self._keep)

    def _work(self) -> None:
        session = connection.connection  # the lock lasts only as long as this does
        claims.give_up_orphans()
        try:
            while not self._stopping and connection.connection is session:
                self.step()
        finally:
            self._gateway.close()

    def _do_chores(self, gateway: Gateway) -> None:
        if time.monotonic() >= self._chores_at or gateway.fault != self._fault:
            heartbeats.beat(heartbeats.SENDER, at=timezone.now(), fault=gateway.fault)
            self._fault = gateway.fault
            claims.expire_late(at=timezone.now())
            self._chores_at = time.monotonic() + _SECONDS_BETWEEN_CHORES

    def _usable_gateway(self) -> Gateway:
        carrier = Carrier.load()
        if carrier.simulated:
            self._gateway.close()
            return BuiltInGateway()
        if time.monotonic() >= self._open_at:
            try:
                self._gateway.open(country=carrier.country)
                self._failures_to_open = 0
            except Unavailable as error:
                logger.error("%s", error)
                self._failures_to_open += 1
                self._open_at = time.monotonic() + backoff(self._failures_to_open)
        return self._gateway

    def _send(self, gateway: Gateway, room: int) -> int:
        at = timezone.now()
        # One transaction, so that nothing stands between the claim's commit and the send.
        with transaction.atomic():
            batch = claims.claim(gateway=gateway.name, limit=room, at=at)
            texts = _prepare(batch.to_send, has_mms=gateway.has_mms, at=at)
        if texts:
            self._unrecorded = gateway.send(texts)
            self._record()
        return batch.taken

    def _record(self) -> None:
        if self._unrecorded:
            results.record_results(self._unrecorded, at=timezone.now())
            self._unrecorded = []

    def _keep(self, news: Sequence[Receipt | Incoming]) -> None:
        with transaction.atomic():
            for each in news:
                if isinstance(each, Incoming):
                    inbox.receive(each, gateway=self._gateway.name)
            receipts = [each for each in news if isinstance(each, Receipt)]
            results.record_receipts(receipts, at=timezone.now())


def stand_in(*, at: datetime) -> None:
    """While no sender runs, see that opt-outs and refunds do not wait for one."""
    with locks.held(LOCK, wait=False) as nobody_sends:
        if nobody_sends:
            claims.give_up_orphans()
            claims.expire_late(at=at)
            inbox.handle_due(at=at)


def _prepare(claimed: list[claims.Claim], *, has_mms: bool, at: datetime) -> list[Outgoing]:
    retried = [text.id for text in claimed if text.attempts]
    taken = Counter(Part.objects.filter(message__in=retried).values_list("message", flat=True))
    urls = pictures.urls_of(text.picture for text in claimed)
    texts = []
    for text in claimed:
        url = urls.get(text.picture, "")
        texts.append(
            Outgoing(
                id=text.id,
                phone=text.phone,
                body=text.body if has_mms else pictures.with_link(text.body, url),
                picture_url=url if has_mms else "",
                valid_seconds=math.ceil((text.not_after - at).total_seconds()),
                attempt=text.attempts + 1,
                parts_taken=taken[text.id],
            )
        )
    return texts
