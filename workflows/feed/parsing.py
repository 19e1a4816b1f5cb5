"""A sighting's JSON, as the route and a stream both carry it.

A refusal may be stored or logged, so it quotes no position, cell, phone number or IMSI.
"""

from datetime import datetime
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from common.api import values
from common.errors import Refusal
from common.models import Carrier
from common.phones import parse_phone
from customers import imsis
from customers.sightings import CLOCK_SKEW_SECONDS, DEFAULT_ACCURACY_M, Sighting

RANGES = {"latitude": (-90, 90), "longitude": (-180, 180), "accuracy_m": (0, 20_000_000)}


class SightingParser:
    """Parses the sightings of one batch, which arrived at `now`."""

    def __init__(self, now: datetime) -> None:
        self._now = now.timestamp()
        self._times: dict[str, float] = {}  # by their text, which a batch repeats

    def parse(self, item: Any, default_time: float | None = None) -> Sighting:
        """Make a `Sighting` of one JSON object, or refuse it. With no time, use the default."""
        if not isinstance(item, dict):
            raise Refusal("invalid", "A sighting is an object with a customer and a location.")
        customer_id, phone, imsi_digest = self.who(item)
        if (text := item.get("time")) is not None:
            time = self._time(text)
        else:
            time = self._now if default_time is None else min(default_time, self._now)

        if item.get("place_id") is not None:
            place_id = values.identifier(item, "place_id")
            return Sighting(customer_id, phone, time, place_id, imsi_digest=imsi_digest)
        if item.get("cell_id") is not None and item.get("latitude") is None:
            cell_id = values.identifier(item, "cell_id")
            return Sighting(customer_id, phone, time, cell_id=cell_id, imsi_digest=imsi_digest)
        position = _number(item, "latitude"), _number(item, "longitude"), _accuracy(item)
        return Sighting(customer_id, phone, time, "", *position, "", imsi_digest)

    def who(self, item: dict[str, Any]) -> tuple[str, str, str]:
        """The sighting's customer id, phone number and IMSI digest. Two of them are blank."""
        if item.get("customer_id") is not None:
            return values.identifier(item, "customer_id"), "", ""
        if type(phone := item.get("phone")) in (str, int):
            return "", parse_phone(str(phone), self._carrier.country), ""
        if type(imsi := item.get("imsi")) in (str, int):
            return "", "", imsis.digest(imsis.parse(str(imsi)))
        raise Refusal("invalid", "Give a customer_id, a phone or an imsi.")

    def _time(self, text: Any) -> float:
        """Parse an ISO 8601 time into Unix time, refusing one in the future."""
        if type(text) is str and text in self._times:
            return self._times[text]
        time = values.moment(text, self._zone).timestamp()
        if time > self._now + CLOCK_SKEW_SECONDS:
            raise Refusal("time_in_future", "time: It is in the future. Check its offset.")
        self._times[text] = time
        return time

    def _zone(self) -> ZoneInfo:
        return self._carrier.zone

    @cached_property
    def _carrier(self) -> Carrier:
        return Carrier.load()


def _accuracy(item: dict[str, Any]) -> float:
    """A sighting's `accuracy_m`, or the default. Refuses the likely misnomer `accuracy`."""
    if item.get("accuracy_m") is not None:
        return _number(item, "accuracy_m")
    if "accuracy" in item:  # a poor fix must not pass for a good one
        raise Refusal("invalid", "accuracy: Call it accuracy_m, and give it in metres.")
    return DEFAULT_ACCURACY_M


def _number(item: dict[str, Any], field: str) -> float:
    """Read a coordinate or an accuracy from a sighting, refusing one missing or out of range."""
    value: Any = item.get(field)
    least, most = RANGES[field]
    if type(value) in (float, int) and least <= value <= most:
        return float(value)
    if value is None:
        detail = f"{field}: Give a latitude and a longitude, or else a place_id or a cell_id."
        raise Refusal("invalid", detail)
    raise Refusal("bad_position", f"{field}: Give a number from {least:,} to {most:,}.")
