"""What goes into a rebuild of the tables, and what comes out.

A rebuild has two steps, so that it can spread over machines. `survey` looks at a random sample of
the customers (all of them, if they are few) and settles what they share, such as the budgets'
prices. `fill` then makes the rows of one shard of customers, and needs no other shard.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from allocation.engine.bids import Audience, BidBook
from allocation.engine.limits import PlanLimits, SendingHours

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

SAMPLE_SIZE = 10_000  # customers in a survey


@dataclass(frozen=True)
class Campaigns:
    """Those that may still deliver this month, in order of id."""

    ids: Ints
    budget: Floats
    spent: Floats
    daily_limit: Floats  # inf for none
    starts: Ints  # Unix seconds, clipped to the month
    ends: Ints


@dataclass(frozen=True)
class Market:
    """Everything but the customers, at the moment of a rebuild. Times are Unix seconds."""

    now: int
    month_start: int
    month_end: int
    timezone: str  # the operator's
    slot_seconds: int
    hours: SendingHours
    place_ids: Ints  # ascending
    place_timezones: Sequence[str]
    campaigns: Campaigns
    bids: BidBook


@dataclass(frozen=True)
class Visits:
    """Past queries, at most one for a customer and slot, in any order."""

    customer: Ints  # position in the population
    place: Ints  # position in `Market.place_ids`
    time: Ints  # before `Market.now`


@dataclass(frozen=True)
class Population:
    """Customers who may be sent ads, whether or not they have been seen or have any left."""

    ids: Ints
    capacity_left: Ints
    plan: Ints  # position in `plans`
    audience: Ints  # position in `audiences`
    plans: Sequence[PlanLimits]
    audiences: Sequence[Audience]
    visits: Visits
    share: float = 1.0  # of all such customers


@dataclass(frozen=True)
class Survey:
    summary: bytes  # what the live policy loads: small, versioned, and never a pickle
    workings: bytes = b""  # what `fill` needs besides, thrown away after the rebuild
    # The rest is for reports, and is scaled to the whole population.
    prices: dict[int, float] = field(default_factory=dict)  # by campaign id
    expected_spend: dict[int, float] = field(default_factory=dict)  # to the month's end


class Planner(Protocol):
    history_days: int  # how far back `Population.visits` should reach

    def survey(self, market: Market, sample: Population, previous: bytes | None) -> Survey:
        """`previous` is the last summary of the same policy, as a place to start from."""
        ...

    def fill(self, market: Market, survey: Survey, shard: Population) -> Sequence[bytes | None]:
        """A row for each customer of the shard, or None where they need none."""
        ...
