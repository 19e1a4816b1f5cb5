"""Customers' limits, told as the ranks among their queries that can get an ad."""

from typing import NamedTuple

import numpy as np

from allocation.engine.bids import DAY_MINUTES
from allocation.engine.clock import midnights
from allocation.engine.planning import Floats, Ints, Market, Population

MOST_ADS = 1_000_000


class Allowances(NamedTuple):
    """By customer."""

    left: Ints
    daily_ads: Ints  # 0 for no cap
    gap: Floats  # as a share of the sending hours; 0 if it is no longer than a slot
    room: Floats  # the most ads that the daily cap and the gap allow to the month's end

    def usable(self, queries: Floats) -> Ints:
        """How many ads there is room for, given that queries fall unevenly on the days."""
        spaced = np.isfinite(self.room)
        room = np.where(spaced, self.room, 1)
        fitting = np.ceil(-room * np.expm1(-queries / room) + 0.5)
        return np.where(spaced, np.minimum(self.left, fitting), self.left).astype(np.int64)

    def reach(self, ads: Ints) -> Ints:
        """How far down their best queries each customer must go to fit in this many ads."""
        filled = ads / self.room[:, None]
        crowding = np.maximum(np.minimum(filled, 1 - 1e-9), 1e-9)
        ranks = np.rint(-ads * np.log1p(-crowding) / crowding)
        return np.where(filled < 1, np.minimum(ranks, MOST_ADS), MOST_ADS).astype(np.int64)


def allowances_of(market: Market, population: Population) -> Allowances:
    days = max(len(midnights(market.now, market.month_end, market.timezone)) - 1, 1)
    daily_ads = np.array([min(p.daily_ads or 0, MOST_ADS) for p in population.plans], np.int64)
    gap_minutes = np.array([plan.min_gap_minutes or 0 for plan in population.plans], np.float64)
    gap = np.maximum(gap_minutes - market.slot_seconds / 60, 0)
    gap /= max(market.hours.end - market.hours.start, 1)
    with np.errstate(divide="ignore"):
        a_day = np.minimum(np.where(daily_ads > 0, daily_ads, np.inf), np.maximum(1 / gap, 1))
    a_day /= np.maximum(gap_minutes / DAY_MINUTES, 1)
    plan = population.plan
    left = np.clip(population.capacity_left, 0, MOST_ADS)
    return Allowances(left, daily_ads[plan], gap[plan], days * a_day[plan])
