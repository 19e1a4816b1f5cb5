"""The log of decisions is kept as long as the visits are."""

from datetime import datetime, timedelta

from allocation.decisions.models import Decision
from common.models import Carrier
from common.partitions import WeeklyPartitions

WEEKS = WeeklyPartitions(Decision, "at")


def rotate(*, at: datetime) -> None:
    WEEKS.prepare(start=at, end=at + timedelta(weeks=2))
    WEEKS.prune(before=at - timedelta(days=Carrier.load().visit_retention_days))
