"""Times as programs write them: ISO 8601, and whole microseconds since the Unix epoch."""

import re
from datetime import UTC, datetime, timedelta
from typing import SupportsInt

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_HALF_OF_THE_DAY = re.compile("[apAP]")


def from_iso(text: str) -> datetime:
    """Python's own parser can pass over what stands before an offset, and so lose a PM."""
    if _HALF_OF_THE_DAY.search(text):
        raise ValueError("ISO 8601 has no AM or PM")
    return datetime.fromisoformat(text)


def to_microseconds(at: datetime) -> int:
    return (at - _EPOCH) // _MICROSECOND


def from_microseconds(microseconds: SupportsInt) -> datetime:
    return _EPOCH + int(microseconds) * _MICROSECOND
