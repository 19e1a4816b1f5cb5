"""What a time zone says about where a carrier is: its country, and roughly its position."""

import math
import re
from functools import cache
from importlib.resources import files
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

_NEAR_KM = 3000
_EARTH_KM = 6371
_ANTARCTIC = -60


class _City(NamedTuple):
    country: str
    latitude: float
    longitude: float


def zone_named(name: str) -> ZoneInfo | None:
    """The IANA zone of that name, in any case, with spaces for underscores."""
    known = _zone_names().get(name.strip().casefold().replace(" ", "_"))
    return ZoneInfo(known) if known else None


def zone_names() -> list[str]:
    return sorted(_zone_names().values())


def country_of(zone: ZoneInfo) -> str:
    """An ISO 3166 code, or blank for a zone such as UTC."""
    city = _cities().get(zone.key)
    return city.country if city else ""


def looks_swapped(latitude: float, longitude: float, zone: ZoneInfo) -> bool:
    """Whether the pair makes sense only the other way round, for a position in `zone`."""
    if abs(longitude) > 90:
        return False
    if latitude > 90 or latitude < _ANTARCTIC:
        return abs(latitude) <= 180
    city = _cities().get(zone.key)
    if city is None:
        return False
    given, swapped = _km(city, latitude, longitude), _km(city, longitude, latitude)
    return swapped < _NEAR_KM < given and given > 2 * swapped


def _km(city: _City, latitude: float, longitude: float) -> float:
    here, there = math.radians(city.latitude), math.radians(latitude)
    across = math.cos(math.radians(longitude - city.longitude))
    cosine = math.sin(here) * math.sin(there) + math.cos(here) * math.cos(there) * across
    return _EARTH_KM * math.acos(max(-1, min(1, cosine)))


@cache
def _zone_names() -> dict[str, str]:
    return {name.casefold(): name for name in available_timezones() - {"localtime", "Factory"}}


@cache
def _cities() -> dict[str, _City]:
    folder = files("tzdata") / "zoneinfo"
    cities = {}
    for line in (folder / "zone.tab").read_text("utf-8").splitlines():
        if not line.startswith("#"):
            country, position, name = line.split("\t")[:3]
            north, east = re.findall(r"[+-]\d+", position)
            cities[name] = _City(country, _degrees(north, 3), _degrees(east, 4))
    for line in (folder / "tzdata.zi").read_text("utf-8").splitlines():
        if line.startswith("L "):
            _, target, old_name = line.split()
            if target in cities:
                cities.setdefault(old_name, cities[target])
    return cities


def _degrees(text: str, width: int) -> float:
    return math.copysign(int(text[1:width]) + int(text[width : width + 2]) / 60, float(text))
