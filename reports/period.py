"""The days that a report covers."""

from datetime import date, timedelta
from typing import NamedTuple
from urllib.parse import urlencode

from common.months import next_month


class Period(NamedTuple):
    first: date
    last: date  # included

    @classmethod
    def month_of(cls, day: date) -> "Period":
        return cls(day.replace(day=1), next_month(day) - timedelta(days=1))

    @classmethod
    def month_before(cls, day: date) -> "Period":
        return cls.month_of(day.replace(day=1) - timedelta(days=1))

    @property
    def days(self) -> list[date]:
        count = (self.last - self.first).days + 1
        return [self.first + timedelta(days=offset) for offset in range(count)]

    @property
    def labels(self) -> list[str]:
        years = self.first.year != self.last.year
        return [f"{day:%b} {day.day}" + (f", {day.year}" if years else "") for day in self.days]

    @property
    def query(self) -> str:
        return urlencode(self._asdict())

    @property
    def months(self) -> list[date]:
        return sorted({day.replace(day=1) for day in self.days})

    @property
    def is_whole_months(self) -> bool:
        return self.first.day == 1 and self == self.to_months_end

    @property
    def to_months_end(self) -> "Period":
        return Period(self.first, Period.month_of(self.last).last)

    def within(self, month: date) -> "Period":
        return Period(max(self.first, month), min(self.last, Period.month_of(month).last))
