"""A campaign as the auction sees it: its limits, and what it has spent against them."""

from calendar import monthrange
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property
from math import inf
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from allocation.engine import reasons
from allocation.engine.bids import ANY, MICROS
from allocation.engine.clock import DAY_SECONDS, start_of
from allocation.engine.fees import FeeTally
from allocation.engine.planning import Campaigns, CampaignTerms
from allocation.engine.recipient import Recipient, Stay

FAST, EVEN = "fast", "even"
MANUAL, AUTO = "manual", "auto"
# An ad can be redeemed for a month, so one that starts a rest may be that much older than it.
_REDEEMABLE_DAYS = 33


class CampaignLimits(NamedTuple):
    """A campaign's limits, named as the fields of `Campaign`. A default means off.

    Money is in micros. To add a limit, see docs/auction.md.
    """

    monthly_budget: int
    daily_limit: int | None = None
    total_budget: int | None = None
    starts_on: date | None = None
    ends_on: date | None = None  # the last day
    frequency_cap: int | None = None
    frequency_days: int | None = None
    rest_days: int | None = None
    pacing: str = FAST
    holdout_percent: int = 0
    excluded_places: frozenset[int] = frozenset()
    excluded_segments: frozenset[int] = frozenset()
    bidding: str = MANUAL
    max_cost_per_redemption: int | None = None
    launched_on: date | None = None  # no limit: budgets are spread over the days from this one

    @classmethod
    def of(cls, campaign: Any) -> "CampaignLimits":
        """Read each limit from the row's attribute of that name. A missing or blank one is off."""
        values: dict[str, Any] = {}
        for name in cls._fields:
            value = getattr(campaign, name, None)
            if isinstance(value, Decimal):
                values[name] = int(value * MICROS)
            elif name.startswith("excluded_"):
                values[name] = frozenset(value or ())
            elif value not in (None, ""):
                values[name] = value
        return cls(**values)

    @property
    def reads_redemptions(self) -> bool:
        """Whether a customer's redemption can stop this campaign's next ad to them."""
        return bool(self.rest_days)

    @property
    def history_days(self) -> int:
        """How many days of a customer's past ads must be loaded to check these limits."""
        resting = self.rest_days + _REDEEMABLE_DAYS if self.rest_days else 0
        return max(self.frequency_days or 0, resting)

    def runs_on(self, day: date) -> bool:
        return (self.starts_on or day) <= day <= (self.ends_on or day)

    def days_in_month(self, day: date) -> tuple[date, date]:
        """The campaign's first and last day in the month of `day`, from its launch on."""
        first, last = day.replace(day=1), day.replace(day=monthrange(day.year, day.month)[1])
        if self.launched_on and first < self.launched_on <= day:
            first = self.launched_on
        return max(self.starts_on or first, first), min(self.ends_on or last, last)

    def runs_in_rest_of_month(self, today: date) -> bool:
        """Whether the campaign's dates include today or a later day of this month."""
        first = max(self.starts_on or today, today)
        return first.replace(day=1) == today.replace(day=1) and self.runs_on(first)


@dataclass(frozen=True)
class Bidder:
    """What the auction needs to know about a campaign, apart from its bids and its spend."""

    id: int
    advertiser: int
    limits: CampaignLimits
    external_id: str = ""  # hold-outs hash it, since a backtest and a live home share no other id
    category: str = ""  # the advertiser's, casefolded
    success_fee: int = 0  # micros
    segments: int = 1  # of its longest text
    trade: int = ANY  # the segment that is named like its category

    @cached_property
    def targets_people(self) -> bool:
        """Whether any of its limits depends on the customer or the place."""
        limits = self.limits
        return bool(
            limits.frequency_cap is not None
            or limits.rest_days
            or limits.excluded_places
            or limits.excluded_segments
        )

    def targeting_rejection(self, recipient: Recipient, stay: Stay) -> str | None:
        """The reason why this campaign may not go to this customer here, or None if it may.

        It checks exclusions, mutes, the rest after a redemption and the frequency cap. The auction
        asks only if the customer has mutes, or `targets_people` is true.
        """
        limits = self.limits
        if not (
            limits.excluded_places.isdisjoint((stay.place, *stay.also_in))
            and limits.excluded_segments.isdisjoint(recipient.audience.segments)
        ):
            return reasons.EXCLUDED
        if (
            self.advertiser in recipient.muted_advertisers
            or self.category in recipient.muted_categories
        ):
            return reasons.MUTED
        redeemed = recipient.last_redeemed.get(self.id, -inf)
        if limits.rest_days and stay.time < redeemed + limits.rest_days * DAY_SECONDS:
            return reasons.RESTING
        if (cap := limits.frequency_cap) is not None:
            span = limits.frequency_days * DAY_SECONDS if limits.frequency_days else inf
            if _breaks_frequency_cap(recipient.ads.get(self.id, ()), stay.time, cap, span):
                return reasons.FREQUENCY_CAP
        return None


def _breaks_frequency_cap(sent: Sequence[float], time: float, cap: int, span: float) -> bool:
    """Whether one more ad at `time` would make more than `cap` ads in some `span` of seconds.

    Ads that were sent after `time` count too, since a query can arrive late.
    """
    if len(sent) < cap:
        return False
    times = sorted([time, *(each for each in sent if abs(each - time) < span)])
    return any(last - first < span for first, last in zip(times, times[cap:], strict=False))


class BudgetDay(NamedTuple):
    """A day of one campaign's budgets, or with `ANY` campaign, of all an advertiser's."""

    day: date
    advertiser: int
    campaign: int


@dataclass(slots=True)
class Balance:
    """A campaign's spend, in micros, on one day. Whoever runs the auction keeps it."""

    bidder: Bidder
    spent: int = 0  # this month: charges and surcharges
    spent_today: int = 0
    # These two are needed only under a total budget.
    spent_ever: int = 0  # with fees
    fees: FeeTally = FeeTally()  # noqa: RUF009 (it is a tuple)

    def room(self, credit: Mapping[int, int]) -> tuple[int, str]:
        """The most micros that one more ad may cost, and the reason of the tightest budget."""
        limits = self.bidder.limits
        room, limit = limits.monthly_budget - self.spent, reasons.NO_BUDGET
        if limits.total_budget is not None and (left := self.total_left()) <= room:
            room, limit = left, reasons.TOTAL_BUDGET
        if credit and (left := credit.get(self.bidder.advertiser, room)) < room and room > 0:
            room, limit = left, reasons.CREDIT_LIMIT
        daily = limits.daily_limit
        if daily is not None and (left := daily - self.spent_today) < room and room > 0:
            room, limit = left, reasons.DAILY_LIMIT
        return (room if room > 0 else 0), limit

    def total_left(self) -> int:
        """The micros left of the campaign's total budget, if it has one."""
        return (self.bidder.limits.total_budget or 0) - self.spent_ever - self.fees.held

    def leaves_room_for_fees(self, cost: int, now: float) -> bool:
        """Whether, after one more ad at this cost, the total budget can pay the fees expected."""
        return self.total_left() - cost >= self.fees.room_to_keep(self.bidder.success_fee, now)

    def under_floor_days(self, day: date, limit: str, floor: int) -> tuple[BudgetDay, ...]:
        """The days that an ad would use up if `limit` cut its charge to less than the floor.

        An advertiser's campaigns share one for its credit. They share it too for budgets that
        never paid for a whole ad, or each copy of a campaign would get an ad for next to nothing.
        """
        own = BudgetDay(day, self.bidder.advertiser, self.bidder.id)
        shared = limit == reasons.CREDIT_LIMIT or self.spent < floor
        return (own, own._replace(campaign=ANY)) if shared else (own,)

    def month_budget(self, day: date) -> float:
        """The monthly budget, or this month's part of what is left of the total, if less."""
        limits = self.bidder.limits
        if limits.total_budget is None:
            return limits.monthly_budget
        left: float = self.total_left() + self.spent
        first, last = limits.days_in_month(day)
        if limits.ends_on and limits.ends_on > last:
            left *= ((last - first).days + 1) / ((limits.ends_on - first).days + 1)
        return min(limits.monthly_budget, left)

    def reset_spent_today(self) -> None:
        self.spent_today = 0

    def take_fee(self, micros: int) -> None:
        """Count a success fee, which only the total budget pays for."""
        self.spent_ever += micros

    def take(self, micros: int) -> None:
        """Count an ad's cost against the day's, the month's and the total budget."""
        self.spent += micros
        self.spent_today += micros
        self.spent_ever += micros

    def expect_fee(self, now: float) -> None:
        """Count an ad that is sent now among those whose fees a total budget keeps room for."""
        if self.bidder.limits.total_budget is not None:
            self.fees = self.fees.plus(FeeTally.of_ad(self.bidder.success_fee, now))


def to_plan(
    balances: Sequence[Balance], *, month: date, zone: ZoneInfo, segment_cost: int
) -> Campaigns:
    """Turn campaigns' balances into the arrays that a planner reads. `month` is its first day."""
    after = (month + timedelta(31)).replace(day=1)

    def seconds(day: date) -> int:
        return start_of(min(max(day, month), after), zone)

    def currency(micros: int | None) -> float:
        return inf if micros is None else max(micros, 0) / MICROS

    def terms(balance: Balance) -> CampaignTerms:
        bidder = balance.bidder
        return CampaignTerms.of(
            bidder.limits,
            advertiser=bidder.advertiser,
            fee=currency(bidder.success_fee),
            cost=currency(bidder.segments * segment_cost),
            total_left=inf
            if bidder.limits.total_budget is None
            else currency(balance.total_left()),
            trade=bidder.trade,
            automatic=bidder.limits.bidding == AUTO,
            max_cost=currency(bidder.limits.max_cost_per_redemption),
        )

    limits = [balance.bidder.limits for balance in balances]
    last_days = (min(each.ends_on or after, after) for each in limits)
    return Campaigns(
        ids=np.array([balance.bidder.id for balance in balances], np.int64),
        budget=np.array([currency(each.monthly_budget) for each in limits]),
        spent=np.array([currency(balance.spent) for balance in balances]),
        daily_limit=np.array([currency(each.daily_limit) for each in limits]),
        starts=np.array([seconds(each.starts_on or month) for each in limits], np.int64),
        ends=np.array([seconds(day + timedelta(1)) for day in last_days], np.int64),
        terms=[terms(balance) for balance in balances],
    )
