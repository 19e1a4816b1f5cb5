"""A query on its way through the live decision."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from allocation.decisions import bidders
from allocation.engine.auction import AuctionResult, Exposure, Sale
from allocation.engine.limits import SendingHours
from allocation.engine.recipient import Day, Recipient, Stay
from allocation.tables.catalog import Match
from allocation.tables.market_builder import CatalogPlace
from common import months
from messaging.hours import Schedule

_NO_MATCH = Match(())
# The fields of `Decision` that come from the auction.
LOGGED = ("bidders", "campaign", "bid", "worth", "price", "threshold", "probability")


@dataclass(slots=True)
class PendingDecision:
    customer_id: int
    place: CatalogPlace
    at: datetime  # in the place's zone
    stay: Stay
    month: date  # the operator's
    reason: str = ""  # if it is stopped before the auction
    recipient: Recipient | None = None  # the customer before this batch, if they may get ads
    phone: str = ""
    language: str = ""
    match: Match = _NO_MATCH


@dataclass(slots=True)
class Decided:
    """What booking needs of an auction. Keeping every candidate would outgrow the caches."""

    reason: str
    sale: Sale | None = None
    exposures: Sequence[Exposure] = ()
    logged: tuple[Any, ...] = (None,) * len(LOGGED)

    @classmethod
    def of(cls, pending: PendingDecision, result: AuctionResult) -> "Decided":
        reason, _, sale, choice, _, exposures = result
        packed = bidders.pack(pending.match.bids, result)
        if choice is None:
            return cls(reason, sale, exposures, (packed, None, None, None, None, None, None))
        best = choice.candidate[:3]
        numbers = float(choice.price), float(choice.threshold), float(choice.probability) or None
        return cls(reason, sale, exposures, (packed, *best, *numbers))


class LocalTime(NamedTuple):
    at: datetime  # in the place's zone
    time: float
    day: Day  # the operator's
    month: date
    weekday: int
    minute: int
    hours: SendingHours


@lru_cache(maxsize=1024)  # a batch has few different times
def local_time(time: float, zone: ZoneInfo, region: str, schedule: Schedule) -> LocalTime:
    local, operators = datetime.fromtimestamp(time, zone), schedule.carrier.zone
    day = _day_on(local.astimezone(operators).date(), operators)
    hours = SendingHours(*schedule.minutes(region, local.date()))
    minute = local.hour * 60 + local.minute
    return LocalTime(local, time, day, day.date.replace(day=1), local.weekday(), minute, hours)


@lru_cache(maxsize=64)
def _day_on(day: date, zone: ZoneInfo) -> Day:
    start, end = months.day_bounds(day, zone)
    month = (int(bound.timestamp()) for bound in months.month_bounds(day.replace(day=1), zone))
    return Day(day, (start.timestamp(), end.timestamp()), *month)
