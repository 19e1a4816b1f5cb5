"""A carrier's month as plain data: what scenario files hold, and what the city generator makes."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray


class PlaceRow(NamedTuple):
    place_id: str
    name: str
    category: str
    latitude: float
    longitude: float
    radius_m: float


class PlanRow(NamedTuple):
    plan_id: str
    name: str
    monthly_ads: int
    discount_percent: Decimal
    daily_ads: int | None = None
    min_gap_minutes: int | None = None


class CustomerRow(NamedTuple):
    customer_id: str
    phone: str
    plan_id: str
    segment: str  # blank for none
    consent: bool


class AdvertiserRow(NamedTuple):
    advertiser_id: str
    name: str
    category: str
    latitude: float
    longitude: float
    monthly_budget: Decimal
    success_fee: Decimal = Decimal(0)


class BidRow(NamedTuple):
    advertiser_id: str
    place_id: str  # blank for any
    segment: str  # blank for any
    days: int  # bit 0 is Monday
    start: int  # minute of the day
    end: int
    amount: Decimal


@dataclass(frozen=True)
class VisitColumns:
    """Every visit, in time order; equal times keep the order of their rows."""

    customer: NDArray[np.int64]  # position in `Scenario.customers`
    place: NDArray[np.int64]  # position in `Scenario.places`
    microseconds: NDArray[np.int64]  # since the Unix epoch


class Origin(NamedTuple):
    """Where a table was read from, so that an import can still name the file and the row."""

    file: str
    row_numbers: NDArray[np.int32]
    columns: frozenset[str]  # that the file has
    notes: list[str]


@dataclass(frozen=True)
class Scenario:
    zone: ZoneInfo
    month: date  # its first day
    slot_minutes: int
    currency: str
    places: list[PlaceRow]
    plans: list[PlanRow]
    customers: list[CustomerRow]
    advertisers: list[AdvertiserRow]
    bids: list[BidRow]
    visits: VisitColumns
    country: str = field(default="", compare=False)  # blank: the zone's
    origins: dict[str, Origin] = field(default_factory=dict, compare=False)  # by table
