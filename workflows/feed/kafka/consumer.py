"""The process that feeds a Kafka topic's sightings to the live path.

An offset is committed only after its sighting is in the database, so a crash repeats records. That
is harmless: a repeated sighting lengthens no stay, and a customer has one query in a slot.
"""

import logging
import time
import traceback
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import TypeVar

from django.db import Error, InternalError, ProgrammingError, connection
from django.utils import timezone

from common import limits
from common.db.outages import is_outage
from common.errors import Refusal
from common.models import Carrier
from customers import visits
from customers.sightings import Sighting
from messaging import digests
from workflows.feed.kafka import records, status
from workflows.feed.kafka.client import Client
from workflows.feed.kafka.merging import Held, Merger
from workflows.feed.kafka.strangers import CustomerFilter
from workflows.feed.sightings import prepare_feed, take

_SECONDS_BETWEEN_TRIES = 0.5
_SECONDS_BETWEEN_BEATS = 2
_SECONDS_BETWEEN_WARNINGS = 60  # of one kind, however many records are bad
_SECONDS_TO_SHOW_A_FAILURE = 600
_DAY_SECONDS = 86_400

T = TypeVar("T")
logger = logging.getLogger(__name__)


class _Stopped(BaseException):
    """Told to stop while waiting for the database. What was in hand is read again later."""


class Consumer:
    def __init__(self) -> None:
        self._name = status.new_name()
        self._customers, self._merger = CustomerFilter(), Merger()
        self._client: Client | None = None
        self._stopping = False
        self._strangers = self._bad_records = 0  # not yet counted in the database
        self._days_prepared: set[int] = set()
        self._waiting_for = self._failure = ""
        self._beat_at = self._failure_shown_until = 0.0
        self._quiet_until: dict[str, float] = {}

    def run(self) -> None:
        try:
            # Before joining the group, whose partitions would otherwise wait for this.
            prepare_feed()
            self._retry(self._customers.refresh)
            self._client = Client(self._merger)
            while not self._stopping:
                self._step(self._client)
        except _Stopped:
            pass
        finally:
            if self._client:
                self._client.close()
            status.withdraw(self._name)

    def stop(self) -> None:
        """Finish the records in hand, commit, and leave the group. Safe in a signal handler."""
        self._stopping = True

    def _step(self, client: Client) -> None:
        if batch := client.read():
            self._hold(self._retry(lambda: self._sift(batch)))
        sightings, size = self._merger.release(), limits.SIGHTINGS_PER_BATCH
        for start in range(0, len(sightings), size):
            self._take_or_skip(sightings[start : start + size])
        if self._strangers or self._bad_records:
            self._retry(lambda: self._take([]))
        client.acknowledge()
        if client.fault:
            self._warn("%s", client.fault)
        if time.monotonic() >= self._beat_at:
            # Also while no records come, or PostgreSQL would have to keep its announcements.
            self._retry(self._customers.refresh)

    def _sift(self, batch: Sequence[records.Record]) -> records.Sifted:
        # Under another key, every customer who is named by IMSI would pass for a stranger.
        digests.check_key()
        self._customers.refresh()
        return records.sift(batch, self._customers, now=timezone.now())

    def _hold(self, sifted: records.Sifted) -> None:
        partitions = self._merger.partitions
        for record, sighting in sifted.sightings:
            held = Held(record.offset(), records.written_at(record) or 0, sighting)
            partitions[record.partition()].held.append(held)
        self._strangers += sifted.strangers
        self._bad_records += len(sifted.bad)
        for record, why in sifted.bad[:1]:
            where = record.partition(), record.offset()
            self._warn("Skipping bad records, such as partition %s, offset %s. %s", *where, why)

    def _take_or_skip(self, sightings: Sequence[Sighting]) -> None:
        """If they make the live path fail, halve them until the one that does so stands alone."""
        try:
            self._retry(lambda: self._take(sightings))
        except Exception as error:
            if len(sightings) > 1:
                middle = len(sightings) // 2
                self._take_or_skip(sightings[:middle])
                self._take_or_skip(sightings[middle:])
                return
            # If even an empty batch fails, the record is not to blame: the process ends instead.
            self._bad_records += 1
            self._retry(lambda: self._take([]))
            # The error's own text is left out, since it may quote the record.
            self._failure = f"A record was skipped, since it caused {type(error).__name__}."
            self._failure_shown_until = time.monotonic() + _SECONDS_TO_SHOW_A_FAILURE
            self._warn("%s\n%s", self._failure, "".join(traceback.format_tb(error.__traceback__)))

    def _take(self, sightings: Sequence[Sighting]) -> None:
        now = timezone.now()
        self._prepare_weeks(sightings, now)
        take(sightings, now=now, strangers=self._strangers, bad_records=self._bad_records)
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

    def _retry(self, work: Callable[[], T]) -> T:
        """Do it, waiting out any trouble that is the database's or the home's and no record's."""
        while True:
            try:
                self._beat_if_due()
                result = work()
            except (Error, Refusal) as error:
                if not _is_no_records_fault(error):
                    raise
                self._waiting_for = str(error).partition("\n")[0]
                self._warn("Waiting to go on: %s", self._waiting_for)
                connection.close_if_unusable_or_obsolete()
                if self._stopping:
                    raise _Stopped from None
                time.sleep(_SECONDS_BETWEEN_TRIES)
            else:
                self._waiting_for = ""
                return result

    def _beat_if_due(self) -> None:
        if time.monotonic() < self._beat_at:
            return
        failure = self._failure if time.monotonic() < self._failure_shown_until else ""
        fault = self._waiting_for or (self._client and self._client.fault) or failure
        backlog, since = self._merger.backlog(), self._merger.oldest_unread()
        status.beat(self._name, at=timezone.now(), fault=fault, backlog=backlog, since=since)
        self._beat_at = time.monotonic() + _SECONDS_BETWEEN_BEATS

    def _warn(self, message: str, *arguments: object) -> None:
        now = time.monotonic()
        if now >= self._quiet_until.get(message, 0):
            self._quiet_until[message] = now + _SECONDS_BETWEEN_WARNINGS
            logger.warning(message, *arguments)


def _is_no_records_fault(error: Error | Refusal) -> bool:
    if isinstance(error, Refusal):
        return error.status == 503
    # The other two are a database that is read-only, and a schema that is not this release's.
    return is_outage(error) or isinstance(error, InternalError | ProgrammingError)
