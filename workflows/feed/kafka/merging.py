"""Merges the partitions of a topic back into the order in which their records were written.

Kafka serves a backlog a megabyte of one partition at a time. Unless the topic is keyed by
subscriber, a customer's sightings would then come hours out of order, and most of their stays would
be missed. So a sighting is held until every partition that is behind has been read up to its
record's timestamp. Once they have all caught up, nothing is held.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from customers.sightings import Sighting

MOST_HELD = 100_000  # sightings, over all partitions, before those that are ahead are paused
_MOST_READ_AHEAD = 20_000  # sightings, before the consumer waits for its writer
PATIENCE_SECONDS = 5  # with a partition that is behind and delivers nothing


class Held(NamedTuple):
    """A sighting that waits for the other partitions to be read as far."""

    offset: int
    written_at: float  # the record's timestamp, in Unix seconds
    sighting: Sighting


@dataclass
class Partition:
    """How far one partition has been read, and its sightings that are still held."""

    next_offset: int | None = None  # None until it has delivered something
    end_offset: int = 0  # as its broker last said
    read_until: float = -math.inf  # the timestamp of its last record
    silent_seconds: float = 0
    held: list[Held] = field(default_factory=list)

    @property
    def backlog(self) -> int:
        """How many of the partition's records are unread or held."""
        unread = 0 if self.next_offset is None else max(self.end_offset - self.next_offset, 0)
        return unread + len(self.held)

    @property
    def is_behind(self) -> bool:
        """Whether the partition may have records that have not been read."""
        return self.next_offset is None or self.next_offset < self.end_offset

    @property
    def resume_offset(self) -> int | None:
        """Where a consumer must start again, once all that was released is in the database."""
        return self.held[0].offset if self.held else self.next_offset

    def advance(self, next_offset: int, written_at: float | None = None) -> None:
        """Note that the partition has been read up to this offset, and this timestamp."""
        self.next_offset, self.silent_seconds = next_offset, 0
        if written_at is not None:
            self.read_until = written_at

    def release(self, horizon: float) -> list[Held]:
        """Give up the sightings through the last one that was written by `horizon`.

        Looking from the end, a record whose producer's clock was fast holds back no others.
        """
        count = len(self.held)
        if self.read_until > horizon:
            while count and self.held[count - 1].written_at > horizon:
                count -= 1
        released, self.held = self.held[:count], self.held[count:]
        return released


class Merger:
    """This consumer's partitions, whose sightings it releases in order of time."""

    def __init__(self) -> None:
        self.partitions: dict[int, Partition] = {}

    def add(self, numbers: Iterable[int]) -> None:
        """Start following the partitions with these numbers."""
        self.partitions.update((number, Partition()) for number in numbers)

    def remove(self, numbers: Iterable[int]) -> None:
        """Their next owner reads what was held, since its offsets were never committed."""
        for number in numbers:
            self.partitions.pop(number, None)

    def waited(self, seconds: float) -> None:
        """Note time in which the consumer had room for more records than came."""
        for partition in self.partitions.values():
            if partition.is_behind and not partition.held:
                partition.silent_seconds += seconds

    def release(self) -> list[Sighting]:
        """The sightings that no unread record should precede, in order of their own times."""
        awaited = [
            partition.read_until
            for partition in self.partitions.values()
            if partition.is_behind and partition.silent_seconds < PATIENCE_SECONDS
        ]
        horizon = min(awaited, default=math.inf)
        released = [
            held.sighting
            for partition in self.partitions.values()
            for held in partition.release(horizon)
        ]
        return sorted(released, key=lambda sighting: sighting.time)

    def may_read_ahead(self) -> bool:
        """Whether there is more to read, and room for it. A backlog is released in large lumps."""
        partitions = self.partitions.values()
        held = sum(len(each.held) for each in partitions)
        return held < _MOST_READ_AHEAD and any(each.is_behind for each in partitions)

    def resume_offsets(self) -> dict[int, int]:
        """The `resume_offset` of each partition that has one, by its number."""
        offsets = {number: each.resume_offset for number, each in self.partitions.items()}
        return {number: offset for number, offset in offsets.items() if offset is not None}

    def too_far_ahead(self, paused: set[int]) -> set[int]:
        """The partitions to keep paused. Resuming fetches again, so it waits for half the room."""
        room = MOST_HELD / max(len(self.partitions), 1)
        return {
            number
            for number, partition in self.partitions.items()
            if len(partition.held) > (room / 2 if number in paused else room)
        }

    def backlog(self) -> int:
        """How many records are unread or held, over all partitions."""
        return sum(partition.backlog for partition in self.partitions.values())

    def oldest_unread(self) -> float | None:
        """About when the oldest record of the backlog was written, if there is one."""
        times = [each.read_until for each in self.partitions.values() if each.backlog]
        return min(filter(math.isfinite, times), default=None)
