"""SMPP 3.4: transceiver binds to the carrier's SMS centres.

One thread serves all the sockets. It reads every one of them before it writes to any, so a STOP
that has reached any bind holds back that phone's texts on all of them.
"""

import logging
import select
import socket
import time
from collections import Counter, deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from datetime import timedelta

from django.conf import settings
from django.utils import timezone

from common.phones import all_forms
from messaging import senders
from messaging.gateways.base import Arrival, Incoming, Outgoing, Receipt, SendResult, Unavailable
from messaging.gateways.binds import MultiBindGateway
from messaging.gateways.smpp import deliveries
from messaging.gateways.smpp.bind import SmppBind
from messaging.gateways.smpp.link import Frame, Link
from messaging.gateways.smpp.submissions import Submission

_TICK_SECONDS = 0.05
# A centre offers again what was never acknowledged, soon after the next bind.
_REDELIVERY = timedelta(minutes=1)
# For how long after a bind each kind of delivery counts as the centre's backlog.
_BACKLOG_SECONDS: dict[type, int] = {Incoming: 60, Receipt: 10}

logger = logging.getLogger(__name__)


class SmppGateway(MultiBindGateway[SmppBind]):
    name = "smpp"
    reconnects = True

    def __init__(self) -> None:
        super().__init__([SmppBind(each, self.finish) for each in senders.configured_binds()])
        self._country = ""
        self._serving: Future[None] | None = None
        self._closing = False
        self._unacknowledged: deque[tuple[SmppBind, Link, Frame]] = deque()  # one for each arrival
        self._replying: Counter[str] = Counter()  # phones whose replies are not stored yet
        self._in_backlog, self._backlog_until = False, 0.0

    def open(self, *, country: str) -> None:
        self._country = country
        if self._serving is None:
            self._closing = False
            self._wake_reader, self._wake_writer = socket.socketpair()
            self._wake_writer.setblocking(False)
            self._threads = ThreadPoolExecutor(len(self.binds) + 1, "smpp")
            self._serving = self._threads.submit(self._serve)
        if self._serving.done():
            self._serving.result()  # raises what ended it
        if all(downs := [bind.down for bind in self.binds]):
            raise Unavailable(downs[0])

    def room(self) -> int:
        """How many texts can start now: 0 after a bind, until the centre's backlog is read."""
        with self.changed:
            # Ended here and not by the clock, since a slow database delays our acknowledgements.
            self._in_backlog &= time.monotonic() < self._backlog_until
            return 0 if self._in_backlog else super().room()

    def send(self, texts: Sequence[Outgoing]) -> list[SendResult]:
        results = super().send(texts)
        self._wake()
        return results

    def start(self, bind: SmppBind, text: Outgoing) -> None:
        submission = Submission(text, bind.config, self._country)
        submission.withheld = text.phone in self._replying
        bind.spend(len(submission.parts))
        bind.waiting.append(submission)

    def acknowledge(self, arrivals: Sequence[Arrival]) -> None:
        now = time.monotonic()
        for each in arrivals:
            bind, link, frame = self._unacknowledged.popleft()
            link.respond(frame)
            self._extend_backlog(bind, each, now)  # a centre may await this answer to send more
            if isinstance(each, Incoming):
                self._replying -= Counter(_phones_of(each))
        self._wake()

    def close(self) -> None:
        if self._serving:
            self._closing = True
            self._wake()
            self._serving.exception()  # waits
            self._threads.shutdown(wait=False)
            self._wake_reader.close()
            self._wake_writer.close()
            self._serving = None

    def _serve(self) -> None:
        try:
            while not self._closing or any(bind.under_way for bind in self.binds):
                links = [bind.link for bind in self.binds if bind.link]
                readers = [self._wake_reader, *(link.socket for link in links)]
                writers = [link.socket for link in links if link.unsent]
                if self._wake_reader in select.select(readers, writers, [], _TICK_SECONDS)[0]:
                    self._wake_reader.recv(4096)
                with self.changed:
                    self._exchange(time.monotonic())
        finally:
            for bind in self.binds:
                bind.disconnect()

    def _exchange(self, now: float) -> None:
        for bind in self.binds:
            if not self._closing and bind.connect(self._threads, now):
                self._in_backlog, self._backlog_until = True, now + settings.SMPP_SETTLE_MS / 1000
            for frame in bind.read(now):
                self._take_delivery(bind, frame, now)
        for bind in self.binds:
            bind.write(now)

    def _take_delivery(self, bind: SmppBind, frame: Frame, now: float) -> None:
        assert bind.link
        at, bound_at = timezone.now(), bind.link.bound_at
        try:
            arrival = deliveries.read(
                frame,
                sender=bind.config.sender,
                country=self._country,
                at=at,
                reconnected_at=bound_at if at - bound_at < _REDELIVERY else None,
            )
        except deliveries.Unreadable as error:
            logger.warning("A delivery from the SMS centre was dropped: %s.", error)
            arrival = None
        if arrival is None:
            bind.link.respond(frame)
            return
        if isinstance(arrival, Incoming):
            self._withhold(_phones_of(arrival))
        self._extend_backlog(bind, arrival, now)
        self._arrivals.append(arrival)
        self._unacknowledged.append((bind, bind.link, frame))
        self.changed.notify()

    def _withhold(self, phones: set[str]) -> None:
        self._replying.update(phones)
        for bind in self.binds:
            for submission in [*bind.waiting, *bind.in_flight.values()]:
                submission.withheld |= submission.text.phone in phones

    def _extend_backlog(self, bind: SmppBind, arrival: Arrival, now: float) -> None:
        if self._in_backlog and now - bind.bound_at < _BACKLOG_SECONDS[type(arrival)]:
            self._backlog_until = now + settings.SMPP_SETTLE_MS / 1000

    def _wake(self) -> None:
        with suppress(OSError):  # full, so it will wake anyway; or closed
            self._wake_writer.send(b"!")


def _phones_of(reply: Incoming) -> set[str]:
    return set(all_forms([reply.phone, *reply.other_readings]))
