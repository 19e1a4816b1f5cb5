"""What each customer's ads would earn if they were kept for later queries.

With r ads left that is E[r] - E[r - 1] of the paper's DP, run on the customer's forecast.
"""

from typing import NamedTuple

import numpy as np

from allocation.engine.bids import DAY_MINUTES
from allocation.engine.clock import DAY_SECONDS, midnights
from allocation.engine.forecast import Forecast
from allocation.engine.planning import Floats, Ints, Market, Population
from allocation.engine.priced.demand import Demand
from allocation.engine.priced.pacing import Pricing
from allocation.engine.priced.parameters import PRICED
from allocation.engine.priced.rows import AHEAD, LAST_OF_DAY, SENT_SINCE, Thresholds

MOST_ADS = 1_000_000


class Allowances(NamedTuple):
    """By customer: their plan's limits, as the ranks among their queries that can get an ad."""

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
    """Work out each customer's ads left, and the room that their daily cap and gap leave."""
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


def find_thresholds(
    market: Market,
    forecast: Forecast,
    demand: Demand,
    allowances: Allowances,
    pricing: Pricing,
) -> Thresholds:
    """What each customer's ads would earn if kept, by the DP."""
    days = max((market.month_end - market.now) / DAY_SECONDS, 1)
    later = forecast.outlook.later_queries / (1 + PRICED.threshold_caution * forecast.downside)
    horizons = np.outer(later, AHEAD)
    ads = np.maximum(allowances.left[:, None] - np.array(SENT_SINCE), 1)
    monthly = demand.marginal_values(pricing, horizons, allowances.reach(ads))
    trust = 1 - PRICED.newcomer_discount / (1 + forecast.outlook.days_seen)
    monthly = np.maximum.accumulate(monthly * trust[:, None, None], axis=1)

    # What an ad now shuts out of today's other queries, through the gap or the daily cap.
    spacing = np.zeros((len(later), 1 + LAST_OF_DAY))
    if np.isfinite(allowances.room).any():
        today = later / days + 2 * forecast.outlook.burst
        # Waiting for a query within the gap starts a gap too, so only half of it is saved.
        horizons = np.column_stack((today * np.minimum(allowances.gap / 2, 1), today))
        ranks = np.tile(np.arange(1, LAST_OF_DAY + 1), (len(today), 1))
        values = demand.marginal_values(pricing, horizons, ranks)
        spacing[:, 0] = values[:, 0, 0]
        spacing[:, 1:] = values[:, :, 1] * (allowances.daily_ads > 0)[:, None]
    return Thresholds(allowances.left, monthly, allowances.daily_ads, spacing)
