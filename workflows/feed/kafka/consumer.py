"""The process that feeds a Kafka topic's sightings to the live path.

An offset is committed only after its sighting is in the database, so a crash repeats records. That
is harmless: a repeated sighting lengthens no stay, and a customer has one query in a slot.
"""

import logging
import time
from collections.abc import Sequence
from typing import NamedTuple

from django.utils import timezone

from common.errors import Refusal
from common.models import Carrier
from messaging import digests
from workflows.feed.kafka import records, status
from workflows.feed.kafka.client import Client
from workflows.feed.kafka.merging import Held, Merger
from workflows.feed.kafka.strangers import CustomerFilter
from workflows.feed.kafka.waiting import retry
from workflows.feed.kafka.writer import Writer

_SECONDS_BETWEEN_BEATS = 2
_SECONDS_BETWEEN_WARNINGS = 60  # of one kind, however many records are bad
_SECONDS_TO_SHOW_A_FAILURE = 600

logger = logging.getLogger(__name__)


class _Stopped(BaseException):
    """Told to stop while waiting for the database. What was in hand is read again later."""


class _Handed(NamedTuple):
    """What the writer was last given."""

    offsets: dict[int, int]  # to commit when it has finished
    sightings: int = 0
    since: float | None = None  # about when the oldest was written to Kafka


class Consumer:
    """Reads the topic, drops strangers' records, and gives the rest to its writer in order."""

    def __init__(self) -> None:
        self._name = status.new_name()
        self._customers, self._merger, self._writer = CustomerFilter(), Merger(), Writer()
        self._client: Client | None = None
        self._stopping = False
        self._unsifted: Sequence[records.Record] = ()
        self._strangers = self._bad_records = 0  # not yet handed to the writer
        self._handed = _Handed({})
        self._waiting_for = self._failure = ""
        self._beat_at = self._failure_shown_until = 0.0
        self._quiet_until: dict[str, float] = {}

    def run(self) -> None:
        """Consume the topic until `stop` is called, then commit and leave the group."""
        try:
            # It would join production's group, and take records that production then never sees.
            if retry(lambda: Carrier.load().is_staging, on_wait=self._wait):
                raise Refusal("staging", "A staging copy reads no Kafka topic.")
            # Before joining the group, whose partitions would otherwise wait for these.
            retry(self._customers.refresh, on_wait=self._wait)
            self._await_writer()
            self._client = Client(self._merger)
            while not self._stopping:
                self._step(self._client)
            self._await_writer()
            self._client.acknowledge(self._handed.offsets)
        except _Stopped:
            pass
        finally:
            self._writer.close()
            if self._client:
                self._client.close()
            status.withdraw(self._name)

    def stop(self) -> None:
        """Let the writer finish, commit, and leave the group. Safe in a signal handler."""
        self._stopping = True

    def _step(self, client: Client) -> None:
        """Read and sift some records, and give the writer all that is ready if it is free."""
        self._unsifted = client.read()
        self._hold(retry(lambda: self._sift(self._unsifted), on_wait=self._wait))
        self._unsifted = ()
        if self._merger.may_read_ahead():
            self._hear_writer(seconds=0)
        else:
            self._await_writer()
        if not self._writer.is_busy:
            written, self._waiting_for = self._handed.offsets, ""
            self._hand_over()
            client.acknowledge(written)
        if client.fault:
            self._warn("%s", client.fault)

    def _hand_over(self) -> None:
        """Give the writer the sightings that are ready, and note the offsets that they earn."""
        since, sightings = self._merger.oldest_unread(), self._merger.release()
        if sightings or self._strangers or self._bad_records:
            self._writer.start(sightings, strangers=self._strangers, bad_records=self._bad_records)
            self._strangers = self._bad_records = 0
        self._handed = _Handed(self._merger.resume_offsets(), len(sightings), since)

    def _sift(self, batch: Sequence[records.Record]) -> records.Sifted:
        """Pick the customers' sightings out of a batch of records, by an up-to-date filter."""
        self._beat_if_due()
        if not batch:
            return records.Sifted()
        # Under another key, every customer who is named by IMSI would pass for a stranger.
        digests.check_key()
        self._customers.refresh()
        return records.sift(batch, self._customers, now=timezone.now())

    def _hold(self, sifted: records.Sifted) -> None:
        """Queue sifted sightings in the merger, and count the strangers and the bad records."""
        partitions = self._merger.partitions
        for record, sighting in sifted.sightings:
            held = Held(record.offset(), records.written_at(record) or 0, sighting)
            partitions[record.partition()].held.append(held)
        self._strangers += sifted.strangers
        self._bad_records += len(sifted.bad)
        for record, why in sifted.bad[:1]:
            where = record.partition(), record.offset()
            self._warn("Skipping bad records, such as partition %s, offset %s. %s", *where, why)

    def _await_writer(self) -> None:
        """Wait until the writer is free, and keep up the heartbeat meanwhile."""
        while self._writer.is_busy:
            self._hear_writer(seconds=_SECONDS_BETWEEN_BEATS)
            retry(self._beat_if_due, on_wait=self._wait)

    def _hear_writer(self, *, seconds: float) -> None:
        """Take the writer's next report, if one comes in time, and log any trouble in it."""
        if not (report := self._writer.report(seconds=seconds)):
            return
        self._waiting_for = ""
        if report.waiting_for:
            self._wait(report.waiting_for)
        if report.skipped_for:
            self._failure = f"A record was skipped, since it caused {report.skipped_for}."
            self._failure_shown_until = time.monotonic() + _SECONDS_TO_SHOW_A_FAILURE
            self._warn("%s\n%s", self._failure, report.trace)

    def _wait(self, why: str) -> None:
        """Note why the consumer is held up, and give up waiting if it has been told to stop."""
        self._waiting_for = why
        self._warn("Waiting to go on: %s", why)
        if self._stopping:
            raise _Stopped

    def _beat_if_due(self) -> None:
        """Store the consumer's heartbeat, with its fault and backlog, every few seconds."""
        if time.monotonic() < self._beat_at:
            return
        failure = self._failure if time.monotonic() < self._failure_shown_until else ""
        fault = self._waiting_for or (self._client and self._client.fault) or failure
        backlog = self._merger.backlog() + len(self._unsifted) + self._handed.sightings
        times = [self._merger.oldest_unread(), *map(records.written_at, self._unsifted[:1])]
        since = min(filter(None, [*times, self._handed.since]), default=None)
        status.beat(self._name, at=timezone.now(), fault=fault, backlog=backlog, since=since)
        self._beat_at = time.monotonic() + _SECONDS_BETWEEN_BEATS
        # Also while no records come, or PostgreSQL would have to keep its announcements.
        self._customers.refresh()

    def _warn(self, message: str, *arguments: object) -> None:
        """Log a warning, unless one with the same wording was logged in the last minute."""
        now = time.monotonic()
        if now >= self._quiet_until.get(message, 0):
            self._quiet_until[message] = now + _SECONDS_BETWEEN_WARNINGS
            logger.warning(message, *arguments)
