"""A gateway of several binds, each with its own sender, window and rate.

Its network runs in threads of its own, so a slow bind holds up no other, and a slow database holds
up no keep-alive. All shared state is guarded by one lock, `changed`.
"""

import logging
import threading
import time
import zlib
from abc import abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

from messaging.gateways.base import (
    SECONDS_BEFORE_A_TRIAL,
    Arrival,
    Gateway,
    Keep,
    Outgoing,
    SendResult,
    backoff,
)
from messaging.senders import BindSettings
from messaging.statuses import Status

_UNKNOWNS_THAT_MAKE_A_FAULT = 3
_REFUSED_PHONES_THAT_MAKE_A_FAULT = 10
_REFUSES_ALL = "The gateway refuses texts to every phone, so check the account's routes."

logger = logging.getLogger(__name__)


class Bind:
    """How much one bind may send now, and whether it works."""

    def __init__(self, config: BindSettings) -> None:
        self.config = config
        self.under_way = 0
        self.down = ""  # why it cannot connect
        self.fault = ""  # why its texts fail though it connects; only a text that goes clears it
        self._failed_at = self._quiet_until = 0.0
        self._complaints = self._unknowns = 0
        self._refused: set[str] = set()  # ads' phones, since a text last went
        # A token bucket. It holds a tenth of a second's worth, so that short waits cost no rate.
        self._most_tokens = max(min(config.window, config.rate), config.rate / 10)
        self._tokens, self._filled_at = self._most_tokens, time.monotonic()

    def room(self, now: float) -> int:
        if self.down or now < self._quiet_until:
            return 0
        earned = (now - self._filled_at) * self.config.rate
        self._tokens, self._filled_at = min(self._tokens + earned, self._most_tokens), now
        window = 1 if self._complaints or self.fault else self.config.window
        return max(0, min(window - self.under_way, int(self._tokens)))

    def awaits_trial(self, now: float) -> bool:
        return bool(self.fault) and now - self._failed_at < SECONDS_BEFORE_A_TRIAL

    def spend(self, requests: int) -> None:
        self._tokens -= requests

    def slow_down(self) -> None:
        now = time.monotonic()
        if now >= self._quiet_until:  # a whole window that is throttled is one complaint
            self._complaints += 1
            self._quiet_until = now + backoff(self._complaints)

    def fail(self, reason: str) -> None:
        if reason != self.fault:
            logger.error("%s", reason)
        self.fault, self._failed_at = reason, time.monotonic()

    def finished(self, result: SendResult) -> SendResult:
        """Learn from a result, and return it, or the account's fault that it turns out to be."""
        self.under_way -= 1
        if self._refuses_all(result):
            reason = f"{_REFUSES_ALL} {result.reason}"
            result = SendResult.for_account_fault(result.text, reason, result.references)
        if result.status == Status.SENT:
            self.fault, self._unknowns = "", 0
            self._refused.clear()
            if time.monotonic() >= self._quiet_until:
                self._complaints = 0
        elif result.account_fault:
            self.fail(result.reason)
        elif result.status == Status.UNKNOWN:
            self._unknowns += 1
            if self._unknowns >= _UNKNOWNS_THAT_MAKE_A_FAULT:
                self.fail(result.reason)
        return result

    def _refuses_all(self, result: SendResult) -> bool:
        """Count an error that names the phone. A centre with no route gives one to every text."""
        if result.status != Status.FAILED or result.account_fault or result.opted_out:
            return False
        # A refusal is answered sooner than a text that goes, so those under way must be outweighed.
        enough = _REFUSED_PHONES_THAT_MAKE_A_FAULT + self.under_way
        if result.text.is_ad and len(self._refused) < enough:
            self._refused.add(result.text.phone)
        return len(self._refused) >= enough


B = TypeVar("B", bound=Bind)


class MultiBindGateway(Gateway, Generic[B]):
    has_mms = True  # each bind decides between an attachment and a link

    def __init__(self, binds: Sequence[B]) -> None:
        super().__init__()
        self.binds = binds
        self.changed = threading.Condition()
        self._results: list[SendResult] = []
        self._arrivals: list[Arrival] = []
        self._room: dict[B, int] = {}
        # A phone joins the parts of a text only if all come from one sender.
        self._sender_of_half_sent: dict[int, str] = {}

    @abstractmethod
    def start(self, bind: B, text: Outgoing) -> None:
        """Begin to send, without blocking. `finish` must follow, from any thread."""

    def finish(self, bind: B, result: SendResult) -> None:
        with self.changed:
            result = bind.finished(result)
            if result.status == Status.QUEUED and (result.references or result.text.parts_taken):
                self._sender_of_half_sent[result.text.id] = bind.config.sender
            self._results.append(result)
            self.changed.notify()

    def room(self) -> int:
        with self.changed:
            now = time.monotonic()
            up = [bind for bind in self.binds if not bind.down]
            usable = [bind for bind in up if not bind.awaits_trial(now)] or up
            self._room = {bind: bind.room(now) for bind in usable}
            return sum(self._room.values())

    def send(self, texts: Sequence[Outgoing]) -> list[SendResult]:
        put_back = []
        with self.changed:
            for text in texts:
                if bind := self._bind_for(text):
                    self._room[bind] -= 1
                    bind.under_way += 1
                    self.start(bind, text)
                else:
                    put_back.append(SendResult(text, Status.QUEUED, "Its sender was busy."))
        return put_back

    def late_results(self) -> list[SendResult]:
        with self.changed:
            results, self._results = self._results, []
            faults = [bind.down or bind.fault for bind in self.binds]
        broken = [fault for fault in faults if fault]
        self.fault = broken[0] if len(broken) == len(faults) else ""
        self.warning = f"{len(broken)} of {len(faults)} binds fail. {broken[0]}" if broken else ""
        return results

    def listen(self, seconds: float, keep: Keep) -> None:
        with self.changed:
            self.changed.wait_for(lambda: self._results or self._arrivals, seconds)
            arrivals = list(self._arrivals)
        if arrivals:
            keep(arrivals)
            with self.changed:
                del self._arrivals[: len(arrivals)]
                self.acknowledge(arrivals)

    def acknowledge(self, arrivals: Sequence[Arrival]) -> None:
        """Tell the network that these receipts and replies are now stored."""

    def _bind_for(self, text: Outgoing) -> B | None:
        """The phone's usual bind, so that it sees one sender; or else the next that has room."""
        sender = self._sender_of_half_sent.get(text.id)
        first = zlib.crc32(text.phone.encode())
        for step in range(len(self.binds)):
            bind = self.binds[(first + step) % len(self.binds)]
            if self._room.get(bind) and sender in (None, bind.config.sender):
                self._sender_of_half_sent.pop(text.id, None)
                return bind
        return None
