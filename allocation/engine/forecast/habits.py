"""What a sample of customers teaches about all of them."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from allocation.engine.bids import DAY_MINUTES
from allocation.engine.clock import DAY_SECONDS, place_zones, week_minutes
from allocation.engine.forecast.activity import Activity, learn_activity
from allocation.engine.forecast.haunts import Haunts, learn_haunts
from allocation.engine.forecast.history import History, read_history
from allocation.engine.forecast.level import MOST_ERROR, Level, learn_level
from allocation.engine.forecast.week import STEP_MINUTES, STEP_SECONDS, day_shapes
from allocation.engine.packing import pack, unpack
from allocation.engine.planning import Floats, Ints, Market, Population

_FORMAT = b"habits 2"
_UNKNOWN_RATE = 0.6  # queries a day for each customer, with no history at all


class Rhythm(NamedTuple):
    edges: Ints  # the midnights around the days of history
    week: Floats  # the sample's expected queries in each step of a local week
    error: Floats  # of that level, as a standard deviation of its logarithm


@dataclass(frozen=True)
class Habits:
    rhythm: Rhythm
    activity: Activity
    haunts: Haunts

    def to_bytes(self) -> bytes:
        return pack(
            _FORMAT, self.rhythm._asdict() | self.activity._asdict() | self.haunts._asdict()
        )

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        arrays = unpack(_FORMAT, data)
        if arrays is None:
            raise ValueError("These are not a forecast's habits, or not of this version.")
        return cls(
            Rhythm._make(arrays[name] for name in Rhythm._fields),
            Activity._make(arrays[name] for name in Activity._fields),
            Haunts._make(arrays[name] for name in Haunts._fields),
        )


def learn(market: Market, sample: Population) -> Habits:
    history = read_history(market, sample)
    horizon = max(round((market.month_end - market.now) / DAY_SECONDS), 1)
    activity = learn_activity(history, horizon)
    haunts = learn_haunts(market, sample, history)
    shapes = day_shapes(history.step[history.sendable], market.hours)
    if activity.totals.any():
        noons = history.edges[:-1] + DAY_SECONDS // 2
        weekday = week_minutes(noons, market.timezone) // DAY_MINUTES
        observed = _observed(market, history, haunts, shapes.ravel())
        level = learn_level(activity.totals, observed, weekday, horizon)
    else:
        level = Level(_UNKNOWN_RATE * history.customers, np.ones(7), MOST_ERROR)
    week = (level.daily * level.weekdays[:, None] * shapes).ravel()
    return Habits(Rhythm(history.edges, week, np.array(level.error)), activity, haunts)


def zone_steps(market: Market, times: Ints) -> Ints:
    """The step of the local week, by time zone and time."""
    return np.array([week_minutes(times, name) for name in place_zones(market)[0]]) // STEP_MINUTES


def zone_shares(market: Market, haunts: Haunts) -> Floats:
    names, zone_of_place = place_zones(market)
    return np.bincount(zone_of_place, haunts.popularity, len(names)).astype(np.float64)


def _observed(market: Market, history: History, haunts: Haunts, week: Floats) -> Floats:
    """How much of each day's traffic has passed: all of it, except today's."""
    times = np.arange(history.edges[-2], history.edges[-1], STEP_SECONDS)
    traffic = zone_shares(market, haunts) @ week[zone_steps(market, times)]
    observed = np.ones(history.days)
    passed = traffic @ np.clip((market.now - times) / STEP_SECONDS, 0, 1)
    observed[-1] = passed / (traffic.sum() or 1.0)  # a change of clocks can skip all sending hours
    return observed
