"""SMPP 3.4: one transceiver bind to the carrier's SMS centre."""

import logging
import time
from collections.abc import Sequence
from datetime import timedelta

from django.conf import settings
from django.utils import timezone
from smpplib import consts

from messaging.gateways.base import (
    Gateway,
    Incoming,
    Keep,
    Outgoing,
    Receipt,
    SendResult,
    Unavailable,
)
from messaging.gateways.smpp import deliveries, receipts, submissions
from messaging.gateways.smpp.link import Frame, Link, describe, is_answer
from messaging.statuses import Status

_SLOW_DOWN = {consts.SMPP_ESME_RTHROTTLED, consts.SMPP_ESME_RMSGQFUL}
_NOT_BOUND = {consts.SMPP_ESME_RINVBNDSTS, consts.SMPP_ESME_RALYBND}
_MAY_PASS = {consts.SMPP_ESME_RSYSERR, consts.SMPP_ESME_RSUBMITFAIL}
_TRIES_FOR_WHAT_MAY_PASS = 4
_DELIVERIES_AT_ONCE = 500
_SECONDS_BEFORE_REBINDING = 0.5
# A centre offers again what was never acknowledged, soon after the next bind.
_REDELIVERY = timedelta(minutes=1)

logger = logging.getLogger(__name__)


class _Submission:
    """A text on its way. Its parts go one after another, so what has gone is always the start."""

    def __init__(self, text: Outgoing) -> None:
        self.text = text
        self.parts = submissions.parts_of(text)[text.parts_taken :]
        self.status: str = Status.QUEUED
        self.reason = "The connection to the SMS centre was lost before its turn."
        self.references: dict[int, str] = {}

    def taken(self, reference: str) -> None:
        self.references[self.text.parts_taken + len(self.references) + 1] = reference
        del self.parts[0]
        self.status, self.reason = (Status.QUEUED, self.reason) if self.parts else (Status.SENT, "")

    def refused(self, error: int) -> None:
        may_pass = error in _MAY_PASS and self.text.attempt < _TRIES_FOR_WHAT_MAY_PASS
        again = may_pass or error in _SLOW_DOWN | _NOT_BOUND
        self.status = Status.QUEUED if again else Status.FAILED
        self.reason = f"The SMS centre answered: {describe(error)}."

    def result(self) -> SendResult:
        unanswered = "The SMS centre never answered, so it may or may not have gone."
        reason = unanswered if self.status == Status.UNKNOWN else self.reason
        return SendResult(self.text, self.status, reason, self.references)


class SmppGateway(Gateway):
    name = "smpp"

    def __init__(self) -> None:
        super().__init__()
        self._link: Link | None = None
        self._rebind_at = 0.0
        self._country = ""
        self._news: list[Receipt | Incoming] = []
        self._unacknowledged: list[Frame] = []

    def open(self, *, country: str) -> None:
        self._country = country
        if self._link is None and time.monotonic() >= self._rebind_at:
            try:
                self._link, self.fault = Link(), ""
            except Unavailable as error:
                self.fault = str(error)
                raise

    def room(self) -> int:
        return self.pace.room() if self._link else 0

    def send(self, texts: Sequence[Outgoing]) -> list[SendResult]:
        assert self._link
        started, batch = time.monotonic(), [_Submission(text) for text in texts]
        errors: list[int] = []
        try:
            self._submit(self._link, batch, errors)
        except Unavailable as error:
            self._drop(error)
        requests = sum(len(each.references) for each in batch) + len(errors)
        complained = bool((_SLOW_DOWN | _NOT_BOUND) & set(errors))
        self.pace.spend(requests, since=started, complained=complained)
        return [each.result() for each in batch]

    def listen(self, seconds: float, keep: Keep) -> None:
        try:
            if self._link:
                self._collect(self._link, seconds)
            else:
                time.sleep(seconds)
            if self._news:
                keep(self._news)
                self._news = []
            while self._link and self._unacknowledged:
                self._link.respond(self._unacknowledged.pop(0))
        except Unavailable as error:
            self._drop(error)

    def close(self) -> None:
        if self._link:
            self._link.close(unbind=True)
        self._link, self._unacknowledged = None, []

    def _submit(self, link: Link, batch: list[_Submission], errors: list[int]) -> None:
        in_flight: dict[int, _Submission] = {}

        def write(submission: _Submission) -> None:
            submission.status = Status.UNKNOWN  # from before its first byte until the answer
            in_flight[link.request("submit_sm", **submission.parts[0])] = submission

        self._collect(link, 0)  # a connection that is known to be dead need cost no text
        for submission in batch:
            write(submission)
        while in_flight:
            answer = self._next_answer(link, in_flight)
            submission = in_flight.pop(answer.sequence)
            if answer.status or answer.command != "submit_sm_resp":
                errors.append(answer.status)
                submission.refused(answer.status)
                continue
            submission.taken(receipts.plain_id(answer.body.partition(b"\0")[0].decode("latin-1")))
            if submission.parts:
                write(submission)
        if _NOT_BOUND & set(errors):
            raise Unavailable("The SMS centre says that we are not bound.")

    def _next_answer(self, link: Link, in_flight: dict[int, _Submission]) -> Frame:
        deadline = time.monotonic() + settings.SMS_TIMEOUT
        while (left := deadline - time.monotonic()) > 0 and (frame := link.read(left)):
            if is_answer(frame) and frame.sequence in in_flight:
                return frame
            self._hold(link, frame)
        raise Unavailable("The SMS centre did not answer a text.")

    def _collect(self, link: Link, seconds: float) -> None:
        for _ in range(_DELIVERIES_AT_ONCE):
            frame = link.read(0 if self._unacknowledged else seconds)
            if frame is None:
                break
            self._hold(link, frame)
        link.keep_alive()

    def _hold(self, link: Link, frame: Frame) -> None:
        if frame.command not in ("deliver_sm", "data_sm"):
            return
        self._unacknowledged.append(frame)
        now = timezone.now()
        reconnected_at = link.bound_at if now - link.bound_at < _REDELIVERY else None
        try:
            news = deliveries.read(
                frame, country=self._country, at=now, reconnected_at=reconnected_at
            )
        except deliveries.Unreadable as error:
            logger.warning("A delivery from the SMS centre was dropped: %s.", error)
        else:
            self._news += [news] if news else []

    def _drop(self, error: Unavailable) -> None:
        logger.warning("%s", error)
        self._rebind_at = time.monotonic() + _SECONDS_BEFORE_REBINDING
        if self._link:
            self._link.close(unbind=False)
        self._link, self._unacknowledged = None, []
