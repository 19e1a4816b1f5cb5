"""The consumer's second process, which feeds one batch to the live path while it sifts the next.

On the stream of `bin/bench cells`, writing is over two fifths of the work, so it gets its own core.
"""

import multiprocessing
import signal
import traceback
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from multiprocessing.connection import Connection
from typing import NamedTuple

from django.db import connection
from django.utils import timezone

from allocation.decisions.deciding import prepare_to_serve
from common import limits
from common.errors import Refusal
from common.models import Carrier
from customers import visits
from customers.sightings import Sighting
from workflows.feed.kafka.waiting import retry
from workflows.feed.sightings import prepare_feed, take

_DAY_SECONDS = 86_400


class Report(NamedTuple):
    """What the process says of the batch that it has in hand."""

    is_done: bool = False
    waiting_for: str = ""
    skipped_for: str = ""  # the kind of error that one record caused
    trace: str = ""  # of that error, without its own text, which may quote the record


class Writer:
    """Make it before the Kafka client, whose threads would not survive the fork."""

    def __init__(self) -> None:
        connection.close()
        self._pipe, theirs = multiprocessing.Pipe()
        fork = multiprocessing.get_context("fork")
        self._process = fork.Process(target=self._work, args=[theirs])
        self._process.start()
        theirs.close()
        self.is_busy = True  # with loading the market and the cells

    def start(self, sightings: Sequence[Sighting], *, strangers: int, bad_records: int) -> None:
        """Hand over a batch, with the counts of what was left out of it. It must not be busy."""
        self.is_busy = True
        with suppress(ConnectionError):  # `report` tells of that
            # Plain tuples are pickled several times faster.
            self._pipe.send((list(map(tuple, sightings)), strangers, bad_records))

    def report(self, *, seconds: float) -> Report | None:
        """The next report, if one comes in that time."""
        try:
            report: Report | None = self._pipe.recv() if self._pipe.poll(seconds) else None
        except (EOFError, ConnectionError):
            raise Refusal("kafka_failed", "The consumer's writing process has died.") from None
        if report and report.is_done:
            self.is_busy = False
        return report

    def close(self) -> None:
        """End the process. A batch that it has not finished is read again later."""
        self._process.kill()
        self._process.join()

    def _work(self, pipe: Connection) -> None:
        """The writing process: feed each batch that the pipe brings, and report when free."""
        # It ends only with the consumer, whose death closes the pipe.
        self._pipe.close()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        prepare_to_serve()
        prepare_feed()
        feeder = _Feeder(pipe)
        with suppress(EOFError, ConnectionError):
            while True:
                pipe.send(Report(is_done=True))
                rows, strangers, bad_records = pipe.recv()
                feeder.feed(list(map(Sighting._make, rows)), strangers, bad_records)


class _Feeder:
    """Takes sightings to the live path, and skips only those that it cannot take."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe
        self._strangers = self._bad_records = 0  # not yet counted in the database
        self._days_prepared: set[int] = set()

    def feed(self, sightings: Sequence[Sighting], strangers: int, bad_records: int) -> None:
        """Take sightings to the live path in batches, with the counts of what was left out."""
        self._strangers, self._bad_records = strangers, bad_records
        size = limits.SIGHTINGS_PER_BATCH
        for start in range(0, len(sightings), size):
            self._take_or_skip(sightings[start : start + size])
        if not sightings:
            self._take([])

    def _take_or_skip(self, sightings: Sequence[Sighting]) -> None:
        """If they make the live path fail, halve them until the one that does so stands alone."""
        try:
            self._take(sightings)
            return
        except ConnectionError:
            raise  # the consumer has died
        except Exception as error:
            trace = "".join(traceback.format_tb(error.__traceback__))
            failure = Report(skipped_for=type(error).__name__, trace=trace)
        if middle := len(sightings) // 2:
            self._take_or_skip(sightings[:middle])
            self._take_or_skip(sightings[middle:])
        else:
            # If even an empty batch fails, the record is not to blame: the process ends instead.
            self._bad_records += 1
            self._take([])
            self._pipe.send(failure)

    def _take(self, sightings: Sequence[Sighting]) -> None:
        """Take one batch to the live path, and wait out any outage of the database."""

        def attempt() -> None:
            now = timezone.now()
            self._prepare_weeks(sightings, now)
            take(sightings, now=now, strangers=self._strangers, bad_records=self._bad_records)

        retry(attempt, on_wait=lambda why: self._pipe.send(Report(waiting_for=why)))
        self._strangers = self._bad_records = 0

    def _prepare_weeks(self, sightings: Sequence[Sighting], now: datetime) -> None:
        """Give a backlog's visits their weeks' tables. Workers make only those still to come."""
        days = {int(sighting.time // _DAY_SECONDS) for sighting in sightings} - self._days_prepared
        if days:
            kept_since = visits.kept_since(Carrier.load(), at=now) - timedelta(days=1)
            for day in days:
                if day * _DAY_SECONDS >= kept_since.timestamp():
                    midnight = datetime.fromtimestamp(day * _DAY_SECONDS, UTC)
                    visits.WEEKS.prepare(start=midnight, end=midnight)
            self._days_prepared |= days
