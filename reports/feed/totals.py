"""The feed's counts for each minute, added up over a span of time."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from typing import Any

from django.db.models import DateTimeField, F, Func, Max, QuerySet, Sum, Value

from customers.feed_counts import Counts
from customers.models import FeedCount

# Each event has exactly one of these outcomes. They are fields of `Counts`, with their labels.
OUTCOMES = {
    "accepted": "Used",
    "ignored": "Ignored",
    "strangers": "Strangers",
    "unknown_cells": "Unknown cells",
    "bad_records": "Bad records",
}


@dataclass
class Totals(Counts):
    @property
    def events(self) -> int:
        return sum(getattr(self, outcome) for outcome in OUTCOMES)

    @property
    def mean_lag_seconds(self) -> float | None:
        return self.lag_seconds / self.accepted if self.accepted else None

    @property
    def usual_error_m(self) -> float | None:
        """The mean over the events that gave a cell or a position."""
        placed = self.by_cell + self.by_position
        return self.error_m / placed if placed else None


def since(start: datetime, *, at: datetime) -> Totals:
    """From the minute that `start` lies in."""
    return _totals(_minutes(start, at).aggregate(**_sums()))


def in_steps(step: timedelta, count: int, *, at: datetime) -> dict[datetime, Totals]:
    """By the start of each of the last `count` steps. The last holds the present minute."""
    first = _minute_of(at) + timedelta(minutes=1) - count * step
    start = Func(
        Value(step), F("minute"), Value(first), function="date_bin", output_field=DateTimeField()
    )
    rows = _minutes(first, at).values(start=start).annotate(**_sums())
    found = {row["start"]: _totals(row) for row in rows}
    return {(begin := first + n * step): found.get(begin, Totals()) for n in range(count)}


def last_event(*, at: datetime) -> datetime | None:
    """The start of the last minute in which an event came."""
    counted = FeedCount.objects.filter(minute__lte=at).exclude(**dict.fromkeys(OUTCOMES, 0))
    return counted.order_by("-minute").values_list("minute", flat=True).first()


def _minutes(start: datetime, end: datetime) -> QuerySet[FeedCount]:
    return FeedCount.objects.filter(minute__range=(_minute_of(start), end))


def _minute_of(at: datetime) -> datetime:
    return at.replace(second=0, microsecond=0)


def _sums() -> dict[str, Any]:
    sums: dict[str, Any] = {f"total_{field.name}": Sum(field.name) for field in fields(Counts)}
    return sums | {"total_worst_lag_seconds": Max("worst_lag_seconds")}


def _totals(row: Mapping[str, Any]) -> Totals:
    return Totals(*(row[f"total_{field.name}"] or 0 for field in fields(Counts)))
