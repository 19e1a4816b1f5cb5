"""The counts that must be made while visits and texts are still stored."""

from datetime import datetime

from reports.advertising import lift_days
from reports.finance import counting


def count_before_pruning(*, at: datetime) -> None:
    lift_days.refresh_due(at=at)
    counting.refresh_due(at=at)
