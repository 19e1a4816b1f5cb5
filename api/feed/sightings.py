"""POST /api/v1/sightings/. An answer may be stored, so it quotes no position or phone number."""

from datetime import datetime
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from common import limits
from common.api import idempotency, values
from common.api.errors import error_responses
from common.errors import Refusal
from common.models import ApiKey, Carrier
from common.phones import parse_phone
from customers.sightings import CLOCK_SKEW_SECONDS, DEFAULT_ACCURACY_M, Sighting
from workflows.feed.sightings import take

_RANGES = {"latitude": (-90, 90), "longitude": (-180, 180), "accuracy_m": (0, 20_000_000)}

_SIGHTING = {
    "type": "object",
    "description": "A customer_id or a phone, and a place_id or a position.",
    "properties": {
        "customer_id": values.ID_SCHEMA,
        "phone": {"type": "string", "example": "+12125550101"},
        "time": values.TIME_SCHEMA,
        "place_id": values.ID_SCHEMA,
        **{
            name: {"type": "number", "minimum": least, "maximum": most}
            for name, (least, most) in _RANGES.items()
        },
    },
}
_COUNTS = {
    "accepted": "Sightings that were used.",
    "ignored": "Sightings of customers who are paused, held or lack a consent, and poor fixes.",
    "queries": "Stays that became long enough, or went on into a new slot.",
    "ads": "Queries that got an ad.",
}
_FAULT = {
    "type": "object",
    "required": ["index", "code", "detail"],
    "properties": {
        "index": {"type": "integer", "description": "In the list, from 0."},
        "code": {"type": "string"},
        "detail": {"type": "string"},
    },
}
_ANSWER = {
    "type": "object",
    "required": [*_COUNTS, "errors"],
    "properties": {
        **{name: {"type": "integer", "description": about} for name, about in _COUNTS.items()},
        "errors": {"type": "array", "items": _FAULT},
    },
}


class SightingsView(APIView):
    key_kinds = [ApiKey.Kind.FEED]

    @extend_schema(
        summary="Report where customers are; those who stay in a place may get an ad",
        tags=["feed"],
        parameters=[idempotency.IDEMPOTENCY_HEADER],
        request={"application/json": values.one_or_many(_SIGHTING, limits.SIGHTINGS_PER_BATCH)},
        responses={200: _ANSWER, **error_responses(404, 422)},
    )
    def post(self, request: Request) -> Response:
        return idempotency.once(request, lambda: Response(_respond(request.data, timezone.now())))


def _respond(body: Any, now: datetime) -> dict[str, Any]:
    items = body if isinstance(body, list) else [body]
    if len(items) > limits.SIGHTINGS_PER_BATCH:
        most = limits.SIGHTINGS_PER_BATCH
        raise Refusal("batch_too_long", f"A list holds at most {most:,} sightings.")

    reader, sightings, indexes, faults = _Reader(now), [], [], {}
    for index, item in enumerate(items):
        try:
            sightings.append(reader.sighting(item))
            indexes.append(index)
        except Refusal as refusal:
            faults[index] = refusal
    taken = take(sightings, now=now)
    faults.update((indexes[position], fault) for position, fault in taken.faults.items())
    if faults and items is not body:
        raise faults[0]
    errors = [{"index": index, **faults[index].as_json()} for index in sorted(faults)]
    return {**{name: getattr(taken, name) for name in _COUNTS}, "errors": errors}


class _Reader:
    def __init__(self, now: datetime) -> None:
        self._now = now.timestamp()
        self._times: dict[str, float] = {}  # by their text, which a batch repeats

    def sighting(self, item: Any) -> Sighting:
        if not isinstance(item, dict):
            raise Refusal("invalid", "A sighting is an object with a customer and a location.")
        if item.get("customer_id") is None:
            customer_id, phone = "", self._phone(item.get("phone"))
        else:
            customer_id, phone = values.identifier(item, "customer_id"), ""
        time = self._time(item.get("time"))
        if item.get("place_id") is not None:
            return Sighting(customer_id, phone, time, values.identifier(item, "place_id"))
        latitude, longitude = _number(item, "latitude"), _number(item, "longitude")
        if item.get("accuracy_m") is not None:
            accuracy = _number(item, "accuracy_m")
        elif "accuracy" in item:  # a poor fix must not pass for a good one
            raise Refusal("invalid", "accuracy: Call it accuracy_m, and give it in metres.")
        else:
            accuracy = DEFAULT_ACCURACY_M
        return Sighting(customer_id, phone, time, "", latitude, longitude, accuracy)

    def _phone(self, value: Any) -> str:
        if type(value) not in (str, int):
            raise Refusal("invalid", "Give a customer_id or a phone.")
        return parse_phone(str(value), self._carrier.country)

    def _time(self, text: Any) -> float:
        if type(text) is str and text in self._times:
            return self._times[text]
        if text is None:
            return self._now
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


def _number(item: dict[str, Any], field: str) -> float:
    value: Any = item.get(field)
    least, most = _RANGES[field]
    if type(value) in (float, int) and least <= value <= most:
        return float(value)
    if value is None:
        raise Refusal("invalid", f"{field}: Give a latitude and a longitude, or else a place_id.")
    raise Refusal("bad_position", f"{field}: Give a number from {least:,} to {most:,}.")
