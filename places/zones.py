"""The time zone that a position lies in, and whether two zones keep the same clock."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import cache
from math import cos, radians, sin
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

# How far from a point at sea a coast is looked for, up to the 200 miles of an economic zone.
_COAST_WITHIN_KM = (10, 25, 50, 100, 200, 370)
_KM_PER_DEGREE = 111.2
_BEARINGS = range(0, 360, 15)
_DAYS_COMPARED = 366
# A store near a border, or a chain on its head office's time, is seldom further out than this.
_FAR_OUT = timedelta(hours=3)


def zone_at(latitude: float, longitude: float) -> str:
    """The name of a position's zone. At sea it is the nearest coast's, or far out a ship's."""
    import tzfpy  # late, since its map takes 35 MB, and most processes only read what is stored

    for north, east in _outwards_from(latitude, longitude):
        name = tzfpy.get_tz(east, north)
        # The zones of the open sea are Etc/GMT+5 and the like, and have no daylight saving.
        if not name.startswith("Etc/") and _is_known(name):
            return name
    return f"Etc/GMT{-round(longitude / 15):+d}"


def zone_of(circle: Any) -> str:
    """The zone that a store or an advertiser's fence keeps: the one given, or else the one found.

    A row that has not been saved, such as a scenario's, has its zone found now.
    """
    return circle.timezone or circle.found_timezone or zone_at(circle.latitude, circle.longitude)


def lies_elsewhere(circle: Any, kept: str) -> str:
    """The zone that a store or a place lies in, if its clock is not that of `kept`. Else blank."""
    found = zone_at(circle.latitude, circle.longitude)
    return "" if same_clock(found, kept) else found


def same_clock(one: str, other: str) -> bool:
    """Whether two zones agree all through the coming year, as Toronto and New York do."""
    return not _furthest_apart(one, other)


def is_far_out(store: Any) -> bool:
    """Whether it was given a clock so far from that of where it lies that day may be night."""
    if not (store.timezone and store.found_timezone):
        return False
    return _furthest_apart(store.timezone, store.found_timezone) > _FAR_OUT


@cache
def _furthest_apart(one: str, other: str) -> timedelta:
    """The most by which two zones' clocks differ in the coming year."""

    def clock(at: datetime, zone: str) -> datetime:
        return at.astimezone(ZoneInfo(zone)).replace(tzinfo=None)

    now = datetime.now(UTC)
    days = (now + timedelta(days=n) for n in range(_DAYS_COMPARED))
    return max(abs(clock(day, one) - clock(day, other)) for day in days)


def _outwards_from(latitude: float, longitude: float) -> Iterator[tuple[float, float]]:
    """The position itself, and then points on wider and wider rings round it."""
    yield latitude, longitude
    for km in _COAST_WITHIN_KM:
        degrees = km / _KM_PER_DEGREE
        for bearing in map(radians, _BEARINGS):
            north = latitude + degrees * cos(bearing)
            if abs(north) < 90:
                east = longitude + degrees * sin(bearing) / cos(radians(north))
                yield north, (east + 180) % 360 - 180


@cache
def _is_known(name: str) -> bool:
    """The map may name a zone that is newer than the installed rules."""
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError):
        return False
    return True
