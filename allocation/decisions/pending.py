"""A query on its way through the live decision."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from allocation.engine.auction import Day, Recipient, Stay
from allocation.tables.catalog import CatalogPlace, Match
from common import months

_NO_MATCH = Match(())


class LockedCustomer(NamedTuple):
    external_id: str
    id: int
    phone: str
    consents: bool
    paused: bool  # by themselves, or on hold until a person has read their reply
    language: str


@dataclass(slots=True)
class PendingDecision:
    customer: LockedCustomer
    place: CatalogPlace
    at: datetime  # in the place's zone
    stay: Stay
    month: date  # the operator's
    reason: str = ""  # if it is stopped before the auction
    recipient: Recipient | None = None  # as they were before this batch, if it is not
    match: Match = _NO_MATCH


@lru_cache(maxsize=64)
def day_on(day: date, zone: ZoneInfo) -> Day:
    start, end = months.day_bounds(day, zone)
    month = (int(bound.timestamp()) for bound in months.month_bounds(day.replace(day=1), zone))
    return Day(day, (start.timestamp(), end.timestamp()), *month)
