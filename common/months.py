"""Billing months and days. A month is the date of its first day."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo


def day_of(at: datetime, zone: ZoneInfo) -> date:
    return at.astimezone(zone).date()


def month_of(at: datetime, zone: ZoneInfo) -> date:
    return day_of(at, zone).replace(day=1)


def next_month(month: date) -> date:
    return (month.replace(day=1) + timedelta(days=32)).replace(day=1)


def previous_month(month: date) -> date:
    return (month.replace(day=1) - timedelta(days=1)).replace(day=1)


def start_of(day: date, zone: ZoneInfo) -> datetime:
    """Return a local day's midnight in UTC, where sums are true across a change of the clocks."""
    return datetime.combine(day, time(), zone).astimezone(UTC)


def day_bounds(day: date, zone: ZoneInfo) -> tuple[datetime, datetime]:
    return start_of(day, zone), start_of(day + timedelta(days=1), zone)


def month_bounds(month: date, zone: ZoneInfo) -> tuple[datetime, datetime]:
    return start_of(month, zone), start_of(next_month(month), zone)
