"""One transceiver bind: its connection, its window of submits, and binding again."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future

from django.conf import settings

from messaging.gateways.base import STALE, SendResult, Unavailable, backoff
from messaging.gateways.binds import Bind
from messaging.gateways.smpp import receipts, submissions
from messaging.gateways.smpp.link import Frame, Link
from messaging.gateways.smpp.submissions import Submission
from messaging.senders import BindSettings
from messaging.statuses import Status

_UNANSWERED = "The SMS centre never answered, so it may or may not have gone."
# A bind that ends sooner counts as a failure, so that one that flaps is tried ever more slowly.
_SECONDS_OF_A_GOOD_BIND = 10

logger = logging.getLogger(__name__)


class SmppBind(Bind):
    def __init__(self, config: BindSettings, finish: Callable[["SmppBind", SendResult], None]):
        super().__init__(config)
        self.link: Link | None = None
        self.bound_at = 0.0
        self.waiting: list[Submission] = []  # for their next part to be written
        self.in_flight: dict[int, Submission] = {}  # by sequence number, oldest first
        self._finish = finish
        self._connecting: Future[Link] | None = None
        self._failures = 0
        self._rebind_at = self._answered_at = 0.0

    def room(self, now: float) -> int:
        return super().room(now) if self.link else 0

    def connect(self, threads: Executor, now: float) -> bool:
        """Take the next step towards a connection. True at the moment that there is a new one."""
        if self.link is None and self._connecting is None and now >= self._rebind_at:
            self._connecting = threads.submit(Link, self.config)
        if self._connecting is None or not self._connecting.done():
            return False
        made, self._connecting = self._connecting, None
        try:
            self.link, self.down, self.bound_at = made.result(), "", now
        except Unavailable as error:
            logger.error("%s", error)
            self.down = str(error)
            self._wait_to_rebind(now)
        return self.link is not None

    def read(self, now: float) -> Iterator[Frame]:
        """Act on the answers that have come, and yield the deliveries."""
        for frame in self.link.read() if self.link else ():
            if not frame.is_answer:
                yield frame
            elif submission := self.in_flight.pop(frame.sequence, None):
                self._answered_at = now
                self._answered(submission, frame)

    def write(self, now: float) -> None:
        link = self.link
        if link:
            link.keep_alive(now)
            self._give_up_on_unanswered(link, now)
        waiting, self.waiting = self.waiting, []
        for submission in waiting:
            if submission.withheld:
                self._put_back(submission, "It waited for a reply from the phone to be read.")
            elif submission.text.is_stale:
                self._put_back(submission, STALE)
            elif link is None or link.broken:
                self._put_back(submission, "The connection to the SMS centre was lost.")
            else:
                submission.written_at = now
                self.in_flight[link.request("submit_sm", submission.parts[0])] = submission
        if link:
            link.flush()
            if link.broken:
                logger.warning("%s", link.broken)
                self.disconnect()
                self._failures *= now - self.bound_at < _SECONDS_OF_A_GOOD_BIND
                self._wait_to_rebind(now)

    def disconnect(self) -> None:
        for submission in self.in_flight.values():
            self._finish(self, submission.result(Status.UNKNOWN, _UNANSWERED))
        self.in_flight = {}
        if self._connecting:
            self._connecting.add_done_callback(_close_unwanted)
        if self.link:
            self.link.close()
        self.link = self._connecting = None

    def _answered(self, submission: Submission, answer: Frame) -> None:
        assert self.link
        if answer.status or answer.command != "submit_sm_resp":
            if answer.status in submissions.SLOW_DOWN:
                self.slow_down()
            if answer.status in submissions.NOT_BOUND:
                self.link.broken = "The SMS centre says that we are not bound."
            self._finish(self, submission.refusal(answer.status))
            return
        submission.accept_part(receipts.plain_id(answer.body.partition(b"\0")[0].decode("latin-1")))
        if submission.parts:
            self.waiting.append(submission)
        else:
            self._finish(self, submission.result(Status.SENT))

    def _give_up_on_unanswered(self, link: Link, now: float) -> None:
        while self.in_flight:
            sequence, oldest = next(iter(self.in_flight.items()))
            if now - oldest.written_at < settings.SMS_TIMEOUT:
                return
            del self.in_flight[sequence]
            self._finish(self, oldest.result(Status.UNKNOWN, _UNANSWERED))
            if self._answered_at <= oldest.written_at:  # nor any other text since
                link.broken = "The SMS centre does not answer our texts."
                self.fail(link.broken)

    def _put_back(self, submission: Submission, reason: str) -> None:
        self._finish(self, submission.result(Status.QUEUED, reason))

    def _wait_to_rebind(self, now: float) -> None:
        self._failures += 1
        self._rebind_at = now + backoff(self._failures)


def _close_unwanted(made: Future[Link]) -> None:
    if made.exception() is None:
        made.result().close()
