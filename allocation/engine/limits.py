"""The limits on a customer's ads, which hold under every policy, live and in a backtest."""

from collections.abc import Sequence
from typing import NamedTuple

from allocation.engine.reasons import DAILY_CAP, MONTHLY_CAP, QUIET_HOURS, TOO_SOON


class SendingHours(NamedTuple):
    start: int = 8 * 60  # minute of the place's day, included
    end: int = 21 * 60  # not included


class PlanLimits(NamedTuple):
    monthly_ads: int
    daily_ads: int | None = None
    min_gap_minutes: int | None = None


def refusal(
    *,
    hours: SendingHours,
    minute: int,
    plan: PlanLimits,
    sent_this_month: int,
    recent_ads: Sequence[float],
    time: float,
    day: tuple[float, float],
) -> str | None:
    """Why no ad may go now, if none may.

    `recent_ads` are the times of the customer's ads, at least those within `day` (the operator's,
    as a start and an end) and within the plan's gap of `time`. Times are Unix seconds.
    """
    if not hours.start <= minute < hours.end:
        return QUIET_HOURS
    if sent_this_month >= plan.monthly_ads:
        return MONTHLY_CAP
    if plan.daily_ads is not None:
        sent_today = sum(day[0] <= sent < day[1] for sent in recent_ads)
        if sent_today >= plan.daily_ads:
            return DAILY_CAP
    gap = (plan.min_gap_minutes or 0) * 60
    if gap and any(abs(time - sent) < gap for sent in recent_ads):
        return TOO_SOON
    return None
