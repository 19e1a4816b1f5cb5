"""Local time, for arrays of Unix seconds."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from allocation.engine.bids import DAY_MINUTES
from allocation.engine.geography import WEEK_MINUTES
from allocation.engine.planning import Ints, Market

DAY_SECONDS = 60 * DAY_MINUTES
_EPOCH_WEEKDAY = 3
_CLOCK_CHANGE_SECONDS = 900  # clocks change on a quarter of an hour


def week_minutes(times: Ints, timezone: str) -> Ints:
    """Convert Unix times to minutes since Monday began, by the clock of that time zone."""
    if not len(times):
        return times
    zone = ZoneInfo(timezone)

    def offset(at: int) -> int:
        return int((datetime.fromtimestamp(at, zone).utcoffset() or timedelta()).total_seconds())

    first = int(times.min()) // DAY_SECONDS * DAY_SECONDS
    starts, offsets = [first], [offset(first)]
    for day in range(first, int(times.max()) + 1, DAY_SECONDS):
        if (later := offset(day + DAY_SECONDS)) != offsets[-1]:
            moments = range(day, day + DAY_SECONDS + 1, _CLOCK_CHANGE_SECONDS)
            starts.append(next(at for at in moments if offset(at) == later))
            offsets.append(later)
    local = times + np.array(offsets)[np.searchsorted(starts, times, side="right") - 1]
    return (local // 60 + _EPOCH_WEEKDAY * DAY_MINUTES) % WEEK_MINUTES


def place_zones(market: Market) -> tuple[list[str], Ints]:
    """The time zones in use, and each place's position among them."""
    names = sorted({market.timezone, *market.place_timezones})
    position = {name: index for index, name in enumerate(names)}
    return names, np.array([position[name] for name in market.place_timezones], dtype=np.int64)


def place_week_minutes(market: Market, places: Ints, times: Ints) -> Ints:
    """`week_minutes` of each time, by the clock of its place (a position)."""
    names, zone_of_place = place_zones(market)
    zones, minutes = zone_of_place[places], np.empty_like(times)
    for index, name in enumerate(names):
        here = zones == index
        minutes[here] = week_minutes(times[here], name)
    return minutes


def start_of(day: date, zone: ZoneInfo) -> int:
    """The Unix time at which the day begins in that zone."""
    return int(datetime.combine(day, time(), zone).timestamp())


def midnights(start: int, end: int, timezone: str) -> Ints:
    """Each local midnight, from the last at or before `start` to the first at or after `end`."""
    zone = ZoneInfo(timezone)
    day = datetime.fromtimestamp(start, zone).date()
    found: list[int] = []
    while not found or found[-1] < end:
        found.append(start_of(day, zone))
        day += timedelta(days=1)
    return np.array(found, dtype=np.int64)
