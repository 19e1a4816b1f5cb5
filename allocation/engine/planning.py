"""What goes into a rebuild of the tables, and what comes out.

A rebuild has two steps, so that it can spread over machines. `fit` looks at a random sample of
the customers (all of them, if they are few) and settles what they share, such as the budgets'
prices. `build_shard` then makes the rows of one shard of customers, and needs no other shard.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from allocation.engine.bids import ANY, Audience, BidBook
from allocation.engine.limits import PlanLimits, SendingHours
from allocation.engine.packing import pack, unpack

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

SAMPLE_SIZE = 10_000  # customers that `fit` sees
NEVER = 2**62  # the time of a redemption that has not happened
_TRAFFIC_FORMAT = b"traffic 1"


class CampaignTerms(NamedTuple):
    """What a campaign's ads earn besides the bid, and whom they cannot go to."""

    advertiser: int = -1  # whose stores are in the bid book's geography
    fee: float = 0.0  # for a redemption
    cost: float = 0.0  # of the SMS segments of one ad
    total_left: float = inf  # of its total budget
    trade: int = ANY  # the segment that has the name of the advertiser's category
    frequency_cap: int | None = None
    frequency_days: int | None = None
    rest_days: int | None = None
    excluded_places: Collection[int] = ()
    excluded_segments: Collection[int] = ()
    holdout_percent: int = 0
    automatic: bool = False
    max_cost: float = inf  # of a redemption, with its fee, if it is automatic

    @classmethod
    def of(cls, limits: object, **given: Any) -> Self:
        """Fields that are not given are copied from those of the same name in `limits`."""
        shared = {name: getattr(limits, name) for name in cls._fields if hasattr(limits, name)}
        return cls(**shared | given)


@dataclass(frozen=True)
class Campaigns:
    """The campaigns that may still deliver this month, as arrays in order of id."""

    ids: Ints
    budget: Floats
    spent: Floats
    daily_limit: Floats  # inf for none
    starts: Ints  # Unix seconds, clipped to the month
    ends: Ints
    terms: Sequence[CampaignTerms] = ()  # left out, every campaign has the defaults

    def __post_init__(self) -> None:
        """Give every campaign the default terms, if none were given."""
        if not self.terms:
            object.__setattr__(self, "terms", [CampaignTerms()] * len(self.ids))

    @property
    def automatic(self) -> NDArray[np.bool_]:
        """Whether each campaign has automatic bids."""
        return np.array([each.automatic for each in self.terms], bool)

    @property
    def left(self) -> Floats:
        """What each campaign has left of its monthly budget, or of its total if that is less."""
        return np.minimum(self.budget - self.spent, [each.total_left for each in self.terms])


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
    floor: int = 0  # the carrier's, in micros; places' own are in the geography


@dataclass(frozen=True)
class Visits:
    """Past queries, at most one for a customer and slot, in any order."""

    customer: Ints  # position in the population
    place: Ints  # position in `Market.place_ids`
    time: Ints  # before `Market.now`


class SentAds(NamedTuple):
    """Ads that were sent before `Market.now` and not refunded, in any order."""

    customer: Ints  # position in the population
    campaign: Ints  # its id, which may no longer be among `Market.campaigns`
    place: Ints  # position in `Market.place_ids`, or -1 if it is no longer known
    time: Ints
    expires: Ints
    redeemed: Ints  # NEVER, unless it was redeemed before `Market.now` and not voided

    def where(self, chosen: NDArray[Any]) -> "SentAds":
        """The ads that a mask or a list of positions picks."""
        return SentAds._make(column[chosen] for column in self)


class AdTotals(NamedTuple):
    """All customers' sent ads, counted in groups of one campaign and much the same time."""

    campaign: Ints  # its id
    time: Ints
    expires: Ints
    ads: Ints
    redemptions: Ints
    fees: Floats | None = None  # None: its present fee for each redemption

    @classmethod
    def of(cls, ads: SentAds) -> Self:
        """Totals in which each of these ads is a group of its own."""
        redeemed = (ads.redeemed < NEVER).astype(np.int64)
        return cls(ads.campaign, ads.time, ads.expires, np.ones_like(ads.time), redeemed)


NO_ADS = SentAds._make(np.zeros((len(SentAds._fields), 0), np.int64))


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
    ads: SentAds = NO_ADS
    ad_totals: AdTotals | None = None  # left out, these customers are all that there are

    def subset(self, chosen: Ints) -> "Population":
        """The customers at these ascending positions, with their visits and ads."""
        position = np.full(len(self.ids), -1)
        position[chosen] = np.arange(len(chosen))
        visits, ads = self.visits, self.ads.where(position[self.ads.customer] >= 0)
        theirs = position[visits.customer] >= 0
        return replace(
            self,
            ids=self.ids[chosen],
            capacity_left=self.capacity_left[chosen],
            plan=self.plan[chosen],
            audience=self.audience[chosen],
            visits=Visits(
                position[visits.customer[theirs]], visits.place[theirs], visits.time[theirs]
            ),
            share=self.share * len(chosen) / max(len(self.ids), 1),
            ads=ads._replace(customer=position[ads.customer]),
            ad_totals=self.ad_totals or AdTotals.of(self.ads),
        )


class TrafficCurve(NamedTuple):
    """How the forecast spreads a whole month's queries over time. Even pacing follows it."""

    times: Ints  # from the month's start to its end
    passed: Floats  # the share of the traffic before each time

    def to_bytes(self) -> bytes:
        return pack(_TRAFFIC_FORMAT, self._asdict())

    @classmethod
    def from_bytes(cls, data: bytes | None) -> Self | None:
        arrays = unpack(_TRAFFIC_FORMAT, data)
        return None if arrays is None else cls(**arrays)


@dataclass(frozen=True)
class Fit:
    summary: bytes  # what the live policy loads: small, versioned, and never a pickle
    fit_state: bytes = b""  # what `build_shard` needs besides, dropped after the rebuild
    # The rest is for reports, and is scaled to the whole population.
    prices: dict[int, float] = field(default_factory=dict)  # by campaign id
    expected_spend: dict[int, float] = field(default_factory=dict)  # to the month's end


class Planner(Protocol):
    history_days: int  # how far back `Population.visits` should reach

    def fit(self, market: Market, sample: Population, previous: bytes | None) -> Fit:
        """Settle what all customers share, such as prices. It may start from the last summary."""
        ...

    def build_shard(self, market: Market, fit: Fit, shard: Population) -> Sequence[bytes | None]:
        """Make each customer's row of the tables, or None for one who needs none."""
        ...
