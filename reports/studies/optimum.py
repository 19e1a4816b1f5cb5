"""The hindsight optimum as every page shows it: one stored figure for each span of days."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

from common.models import Carrier
from reports.period import Period
from reports.studies import queue
from reports.studies.models import Hindsight
from reports.totals.models import DayTotal


@dataclass(frozen=True)
class Optimum:
    """The stored hindsight for each month's part of a period."""

    parts: dict[Period, Hindsight | None]
    wanted: list[Period]  # missing or out of date

    @property
    def stored(self) -> list[Hindsight]:
        return [part for part in self.parts.values() if part]

    @property
    def period(self) -> Period:
        spans = list(self.parts)
        return Period(first_day_for_sale(spans[0]), spans[-1].last)

    @property
    def value(self) -> float | None:
        values = [part.optimum for part in self.stored if part.optimum is not None]
        return sum(values) if values and len(values) == len(self.parts) else None

    @property
    def share(self) -> float | None:
        earned = sum(part.revenue or 0 for part in self.stored)
        return float(earned) / self.value if self.value else None

    @property
    def sample_share(self) -> float:
        return min((part.sample_share for part in self.stored), default=1.0)

    @property
    def as_of(self) -> datetime:
        return self.stored[-1].as_of

    @property
    def under_way(self) -> bool:
        return any(part.is_open for part in self.stored)

    @property
    def error(self) -> str:
        return next((part.error for part in self.stored if part.error), "")


def stored_optimum(spans: Sequence[Period], carrier: Carrier, *, at: datetime) -> Optimum:
    """Read the stored hindsight for these spans, which are in order and each within a month."""
    rows = Hindsight.objects.filter(
        first__in=[span.first for span in spans], last__in=[span.last for span in spans]
    )
    stored = {Period(row.first, row.last): row for row in rows}
    return Optimum(
        parts={span: stored.get(span) for span in spans},
        wanted=[s for s in spans if s not in stored or queue.is_stale(stored[s], carrier, at=at)],
    )


def first_day_for_sale(period: Period) -> date:
    """The period's first day, or the day that decisions began: earlier visits were never sold."""
    busy = DayTotal.objects.exclude(reasons={}).order_by("day")
    began = busy.values_list("day", flat=True).first()
    return began if began and period.first < began <= period.last else period.first
