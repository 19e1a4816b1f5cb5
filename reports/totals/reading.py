"""Campaigns' totals over a range of days, both ends included."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.contrib.postgres.aggregates import BitOr
from django.db.models import Sum

from reports.period import Period
from reports.totals.models import CampaignTotal, OutcomeTotal

Split = CampaignTotal.Split
Campaigns = Iterable[int] | None  # their ids, or None for all
_ALL_BITS = 2**64 - 1


@dataclass(frozen=True, slots=True)
class Figures:
    """The ads, redemptions and money of a group of customers. Add two to merge their groups."""

    ads: int = 0
    refunds: int = 0
    charges: Decimal = Decimal(0)
    surcharges: Decimal = Decimal(0)
    redemptions: int = 0
    fees: Decimal = Decimal(0)
    sales: Decimal = Decimal(0)
    crowd: int = 0

    def __add__(self, other: "Figures") -> "Figures":
        sums = {name: getattr(self, name) + getattr(other, name) for name in _SUMMED}
        return Figures(**sums, crowd=self.crowd | other.crowd)

    def __sub__(self, other: "Figures") -> "Figures":
        return Figures(**{name: getattr(self, name) - getattr(other, name) for name in _SUMMED})

    @property
    def is_empty(self) -> bool:
        return not (self.ads or self.redemptions or self.billed or self.sales)

    @property
    def spend(self) -> Decimal:
        """The charges and surcharges: what counts against budgets."""
        return self.charges + self.surcharges

    @property
    def billed(self) -> Decimal:
        return self.spend + self.fees

    @property
    def min_customers(self) -> int:
        """A lower bound on the number of different customers, from 0 to 64."""
        return (self.crowd & _ALL_BITS).bit_count()


_SUMMED = [field.name for field in fields(Figures) if field.name != "crowd"]


class Cell(NamedTuple):
    campaign: int
    day: date
    key: int
    figures: Figures


def by_day(first: date, last: date, campaigns: Campaigns = None) -> dict[date, Figures]:
    """The campaigns' figures for every day, in order, even one on which nothing happened."""
    found = _grouped("day", Split.WHOLE, first, last, campaigns)
    return {day: found.get(day, Figures()) for day in Period(first, last).days}


def by_campaign(first: date, last: date, campaigns: Campaigns = None) -> dict[int, Figures]:
    return _grouped("campaign", Split.WHOLE, first, last, campaigns)


def by_key(split: str, first: date, last: date, campaigns: Campaigns = None) -> dict[int, Figures]:
    """The campaigns' figures by the split's id or hour. `UNKNOWN` is no place or segment."""
    return _grouped("key", split, first, last, campaigns)


def cells(split: str, period: Period, campaigns: Iterable[int]) -> Iterator[Cell]:
    """The stored rows themselves, by campaign and then by day."""
    rows = CampaignTotal.objects.filter(split=split, day__range=period, campaign__in=campaigns)
    columns = rows.order_by("campaign", "day").values_list(
        "campaign", "day", "key", *_SUMMED, "crowd"
    )
    return (Cell(campaign, day, key, Figures(*values)) for campaign, day, key, *values in columns)


def outcomes(first: date, last: date, campaigns: Campaigns = None) -> dict[int, Counter[str]]:
    """For each campaign's id, how many of the queries that it bid on had each outcome."""
    rows = OutcomeTotal.objects.filter(day__range=(first, last))
    if campaigns is not None:
        rows = rows.filter(campaign__in=campaigns)
    found: dict[int, Counter[str]] = {}
    for campaign, outcome, queries in rows.values_list("campaign", "outcome").annotate(
        Sum("queries")
    ):
        found.setdefault(campaign, Counter())[outcome] = queries
    return found


def _grouped(
    column: str, split: str, first: date, last: date, campaigns: Campaigns
) -> dict[Any, Figures]:
    rows = CampaignTotal.objects.filter(split=split, day__range=(first, last))
    if campaigns is not None:
        rows = rows.filter(campaign__in=campaigns)
    sums = rows.values_list(column).annotate(*(Sum(name) for name in _SUMMED), bits=BitOr("crowd"))
    return {key: Figures(*values) for key, *values in sums.order_by(column)}
