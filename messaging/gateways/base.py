"""What the sender asks of a gateway. A gateway never touches the database."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from django.conf import settings

from messaging.languages.catalog import BUILT_IN
from messaging.senders import WaysOut

# After an account's fault, nothing but a text can show that it is over.
SECONDS_BEFORE_A_TRIAL = 30
_TRIES_ON_A_FAULTY_ACCOUNT = 8
STALE = "The sender hung before it could go."


class Unavailable(Exception):
    """The gateway cannot be reached, or will not let us in."""


@dataclass(frozen=True)
class Outgoing:
    id: int
    phone: str
    body: str
    picture_url: str
    valid_seconds: int
    attempt: int
    parts_taken: int  # in earlier attempts, so not to be sent again
    ways_out: WaysOut = field(default_factory=lambda: BUILT_IN.ways_out, compare=False, repr=False)
    claimed_at: float = field(default_factory=time.monotonic, compare=False, repr=False)
    # Anyone can have other texts sent to a bad number, so only an ad's refusal shows a wider fault.
    is_ad: bool = False

    @property
    def is_stale(self) -> bool:
        """Whether we hung for so long since the claim that a standby may have read a STOP."""
        return time.monotonic() - self.claimed_at >= settings.SMS_HUNG_AFTER


@dataclass(frozen=True)
class SendResult:
    text: Outgoing
    # `queued` asks for another try, so it is only for what surely did not go.
    status: str
    reason: str = ""
    references: Mapping[int, str] = field(default_factory=dict)  # by the number of the part
    opted_out: bool = False
    account_fault: bool = False  # any other text would have been refused too

    @classmethod
    def for_account_fault(
        cls, text: Outgoing, reason: str, references: Mapping[int, str] | None = None
    ) -> "SendResult":
        """Queue the text again for a few tries: another sender may take it, or the fault end."""
        status = "queued" if text.attempt < _TRIES_ON_A_FAULTY_ACCOUNT else "failed"
        return cls(text, status, reason, references or {}, account_fault=True)


Outcome = SendResult  # the name that other people's gateways import


@dataclass(frozen=True)
class Receipt:
    references: tuple[str, ...]  # the ways its id may have been written, likeliest first
    status: str
    reason: str = ""
    phone: str = ""


@dataclass(frozen=True)
class Incoming:
    phone: str
    body: str
    at: datetime
    reference: str = ""
    piece: tuple[int, int] | None = None  # which, of how many; the pieces share a reference
    # Without a reference: a text stored before this time may be this one, offered again.
    reconnected_at: datetime | None = None
    other_readings: tuple[str, ...] = ()  # of an address that could be more than one number
    keyword: str = ""  # what the gateway itself took it for: stop, start or help
    answered: bool = False  # by the gateway, so we add no second answer
    written_at: datetime | None = None  # of one from a `Listing`, by the gateway's clock


@dataclass(frozen=True)
class Listing:
    """Replies that a gateway was asked for, oldest first. Most have come to its webhook already."""

    replies: Sequence[Incoming]
    complete_until: datetime
    fault: str = ""  # why some may be missing, for the operator


Arrival = Receipt | Incoming | Listing
Keep = Callable[[Sequence[Arrival]], None]


class RateLimiter:
    """Keeps a gateway to its window and its rate, and quiet for a while when it complains."""

    def __init__(self) -> None:
        self._ready_at = 0.0
        self._complaints = 0

    def wait(self) -> float:
        return max(0, self._ready_at - time.monotonic())

    def room(self) -> int:
        if self.wait():
            return 0
        return 1 if self._complaints else min(settings.SMS_WINDOW, settings.SMS_RATE)

    def spend(self, requests: int, *, since: float, complained: bool) -> None:
        self._complaints = self._complaints + 1 if complained else 0
        self._ready_at = since + requests / settings.SMS_RATE
        if complained:
            self._ready_at = max(self._ready_at, time.monotonic() + backoff(self._complaints))


class Gateway(ABC):
    name: str
    has_mms = False
    reconnects = False  # by itself, so that calling `open` again costs nothing
    warning = ""  # a fault of some binds, while others work

    def __init__(self) -> None:
        self.pace = RateLimiter()
        self.fault = ""  # why no text can go, for the operator

    def open(self, *, country: str) -> None:  # noqa: B027
        """Connect unless connected, or raise `Unavailable`. `country` is of national numbers."""

    def resume(self, since: datetime) -> None:  # noqa: B027
        """Fetch the replies missed since then, if this gateway must be asked for them."""

    def room(self) -> int:
        """How many texts it can start on now."""
        return self.pace.room()

    @abstractmethod
    def send(self, texts: Sequence[Outgoing]) -> list[SendResult]:
        """Send texts. Each gets exactly one result: returned here, or later by `late_results`."""

    def late_results(self) -> list[SendResult]:
        """For a gateway whose `send` does not wait: the results that have come since last asked."""
        return []

    def listen(self, seconds: float, keep: Keep) -> None:
        """Wait for receipts and replies. None is acknowledged until `keep` has returned."""
        time.sleep(seconds)

    def close(self) -> None:  # noqa: B027
        """Disconnect, if connected."""


def backoff(failures: int) -> float:
    """Seconds to wait: half of one, doubling up to 16."""
    return 2.0 ** min(failures - 2, 4)
