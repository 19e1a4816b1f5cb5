"""The forecast model: fitted on a sample of the customers, and applied to every shard."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from allocation.engine.bids import DAY_MINUTES
from allocation.engine.clock import DAY_SECONDS, place_zones, week_minutes
from allocation.engine.forecast.activity import ActivityModel, learn_activity
from allocation.engine.forecast.history import History, read_history
from allocation.engine.forecast.level import Level, learn_level
from allocation.engine.forecast.parameters import FORECAST
from allocation.engine.forecast.places import PlaceModel, learn_places
from allocation.engine.forecast.week import STEP_MINUTES, STEP_SECONDS, day_shapes
from allocation.engine.packing import pack, unpack
from allocation.engine.planning import Floats, Ints, Market, Population, TrafficCurve

_FORMAT = b"habits 2"
# A build that is half done at an upgrade holds these arrays under their earlier names.
_STORED_NAMES = {
    "other_queries": "peers",
    "later_queries": "sequel",
    "one_off_visits": "chance_visits",
}


class Seasonality(NamedTuple):
    edges: Ints  # the midnights around the days of history
    week: Floats  # the sample's expected queries in each step of a local week
    error: Floats  # of that level, as a standard deviation of its logarithm


@dataclass(frozen=True)
class ForecastModel:
    seasonality: Seasonality
    activity: ActivityModel
    place_model: PlaceModel

    def to_bytes(self) -> bytes:
        arrays = self.seasonality._asdict() | self.activity._asdict() | self.place_model._asdict()
        return pack(_FORMAT, {_STORED_NAMES.get(name, name): each for name, each in arrays.items()})

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        arrays = unpack(_FORMAT, data)
        if arrays is None:
            raise ValueError("This is not a forecast model, or not one of this version.")
        arrays |= {name: arrays[stored] for name, stored in _STORED_NAMES.items()}
        return cls(
            Seasonality._make(arrays[name] for name in Seasonality._fields),
            ActivityModel._make(arrays[name] for name in ActivityModel._fields),
            PlaceModel._make(arrays[name] for name in PlaceModel._fields),
        )


def learn(market: Market, sample: Population) -> ForecastModel:
    """Fit the forecast on a sample's visits: weekly traffic, customers' activity and places."""
    history = read_history(market, sample)
    horizon = max(round((market.month_end - market.now) / DAY_SECONDS), 1)
    activity = learn_activity(history, horizon)
    place_model = learn_places(market, sample, history)
    shapes = day_shapes(history.step[history.sendable], market.hours)
    if activity.totals.any():
        noons = history.edges[:-1] + DAY_SECONDS // 2
        weekday = week_minutes(noons, market.timezone) // DAY_MINUTES
        observed = _share_of_days_passed(market, history, place_model, shapes.ravel())
        level = learn_level(activity.totals, observed, weekday, horizon)
    else:
        level = Level(
            FORECAST.default_daily_queries * history.customers, np.ones(7), FORECAST.max_error
        )
    week = (level.daily * level.weekdays[:, None] * shapes).ravel()
    return ForecastModel(
        Seasonality(history.edges, week, np.array(level.error)), activity, place_model
    )


def traffic_curve(market: Market, sample: Population) -> TrafficCurve:
    """Forecast how the month's queries spread over time: the usual week, laid over the month."""
    model = learn(market, sample)
    times = np.append(
        np.arange(market.month_start, market.month_end, STEP_SECONDS), market.month_end
    )
    week = model.seasonality.week
    traffic = zone_shares(market, model.place_model) @ week[zone_steps(market, times[:-1])]
    passed = np.concatenate(([0], np.cumsum(traffic if traffic.any() else np.diff(times))))
    return TrafficCurve(times, passed / passed[-1])


def zone_steps(market: Market, times: Ints) -> Ints:
    """The half-hour step of the local week at each time, for each of the market's time zones."""
    return np.array([week_minutes(times, name) for name in place_zones(market)[0]]) // STEP_MINUTES


def zone_shares(market: Market, place_model: PlaceModel) -> Floats:
    """Each time zone's share of the traffic, by the popularity of its places."""
    names, zone_of_place = place_zones(market)
    return np.bincount(zone_of_place, place_model.popularity, len(names)).astype(np.float64)


def _share_of_days_passed(
    market: Market, history: History, place_model: PlaceModel, week: Floats
) -> Floats:
    """How much of each day's traffic has passed: all of it, except today's."""
    times = np.arange(history.edges[-2], history.edges[-1], STEP_SECONDS)
    traffic = zone_shares(market, place_model) @ week[zone_steps(market, times)]
    observed = np.ones(history.days)
    passed = traffic @ np.clip((market.now - times) / STEP_SECONDS, 0, 1)
    observed[-1] = passed / (traffic.sum() or 1.0)  # a change of clocks can skip all sending hours
    return observed
