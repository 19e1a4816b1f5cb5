"""The customer's side of a query: where and when they are, and which ads they have had."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from allocation.engine import reasons
from allocation.engine.bids import DAY_MINUTES, Audience
from allocation.engine.limits import PlanLimits, SendingHours


class Day(NamedTuple):
    """A day of the operator's. Times are Unix seconds."""

    date: date
    bounds: tuple[float, float]
    month_start: int
    month_end: int


class Stay(NamedTuple):
    """Where and when a query is."""

    place: int
    time: float
    day: Day
    weekday: int  # by the place's clock; Monday is 0
    minute: int
    hours: SendingHours  # of the place's region, that day
    draw: float = 0.0  # uniform on [0, 1), for the policy
    also_in: Sequence[int] = ()  # the other fences that the customer is in

    @property
    def week_minute(self) -> int:
        return self.weekday * DAY_MINUTES + self.minute


@dataclass(slots=True)
class Recipient:
    """A customer who has agreed to ads, and what they have had."""

    external_id: str
    plan: PlanLimits
    audience: Audience
    sent: int = 0  # this month
    # Times, at least of today's ads and of those within the plan's gap.
    recent_ads: Sequence[float] = ()
    row: bytes | None = None  # of the tables
    # These two are by campaign, and are needed only for a frequency cap or rest days.
    ads: Mapping[int, Sequence[float]] = field(default_factory=dict)
    last_redeemed: dict[int, float] = field(default_factory=dict)
    muted_advertisers: Collection[int] = ()
    muted_categories: Collection[str] = ()  # casefolded

    def count_ad(self, campaign: int, time: float) -> None:
        """Record an ad sent to this customer. It makes new collections, so copies stay apart."""
        self.sent += 1
        self.recent_ads = [*self.recent_ads, time]
        self.ads = {**self.ads, campaign: [*self.ads.get(campaign, ()), time]}

    def refusal(self, stay: Stay) -> str | None:
        """The reason why no campaign may send this customer an ad now, or None if one may.

        It checks the sending hours, and the plan's monthly cap, daily cap and gap between ads.
        """
        plan, (day_start, day_end) = self.plan, stay.day.bounds
        if not stay.hours.start <= stay.minute < stay.hours.end:
            return reasons.QUIET_HOURS
        if self.sent >= plan.monthly_ads:
            return reasons.MONTHLY_CAP
        if plan.daily_ads is not None:
            sent_today = sum(day_start <= sent < day_end for sent in self.recent_ads)
            if sent_today >= plan.daily_ads:
                return reasons.DAILY_CAP
        gap = (plan.min_gap_minutes or 0) * 60
        if gap and any(abs(stay.time - sent) < gap for sent in self.recent_ads):
            return reasons.TOO_SOON
        return None
