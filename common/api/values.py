"""Values in a feed's JSON, read by hand: a serializer for each item would halve the rate."""

from collections.abc import Callable
from datetime import datetime, tzinfo
from typing import Any

from common import limits
from common.errors import Refusal
from common.instants import from_iso

ID_SCHEMA = {"type": "string", "minLength": 1, "maxLength": limits.ID_LENGTH}
TIME_SCHEMA = {
    "type": "string",
    "format": "date-time",
    "description": "Now, if left out. With no offset, it is in the operator's time zone.",
}


def one_or_many(schema: dict[str, Any], most: int) -> dict[str, Any]:
    """The JSON schema that accepts one `schema`, or a list of up to `most` of them."""
    return {"oneOf": [schema, {"type": "array", "items": schema, "maxItems": most}]}


def identifier(item: dict[str, Any], field: str) -> str:
    """Read an external id from a JSON object, as text. Refuses one missing or too long."""
    value = item.get(field)
    if type(value) is int:
        value = str(value)
    if not (isinstance(value, str) and 0 < len(value) <= limits.ID_LENGTH and "\0" not in value):
        raise Refusal("invalid", f"{field}: Give text of 1 to {limits.ID_LENGTH} characters.")
    return value


def moment(text: Any, zone: Callable[[], tzinfo]) -> datetime:
    """Parse an ISO 8601 time, or refuse it. `zone` is called only for one with no offset."""
    try:
        at = from_iso(text)
        at = at if at.tzinfo else at.replace(tzinfo=zone())
        at.timestamp()
    except (TypeError, ValueError, OverflowError):
        detail = "time: Give an ISO 8601 time, such as 2026-03-10T12:00:00-04:00."
        raise Refusal("invalid", detail) from None
    return at
