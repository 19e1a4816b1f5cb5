"""The limits on a customer's ads, which hold under every policy, live and in a backtest."""

from typing import NamedTuple


class SendingHours(NamedTuple):
    start: int = 8 * 60  # minute of the place's day, included
    end: int = 21 * 60  # not included


class PlanLimits(NamedTuple):
    monthly_ads: int
    daily_ads: int | None = None
    min_gap_minutes: int | None = None
