"""What became of each campaign that bid on a query, packed for the log at 13 bytes a campaign."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

# A reason is stored as its position here, so add new ones only at the end.
REASONS = (
    *("sent", "outbid", "below_threshold", "paced", "not_planned", "no_budget"),
    *("quiet_hours", "monthly_cap", "daily_cap", "too_soon"),
)
_CODES = {reason: code for code, reason in enumerate(REASONS)}
_ENTRY = struct.Struct("<IBff")

# For reading many decisions at once: `np.frombuffer(b"".join(packed), DTYPE)`.
DTYPE = np.dtype([("campaign", "<u4"), ("reason", "u1"), ("bid", "<f4"), ("value", "<f4")])


class Bidder(NamedTuple):
    campaign: int
    reason: str
    bid: float
    value: float  # before its budget's price; 0 if it was ruled out before it was valued


def pack(bidders: Iterable[tuple[int, str, float, float]]) -> bytes:
    entry, codes = _ENTRY.pack, _CODES
    return b"".join([entry(id_, codes[why], bid, value) for id_, why, bid, value in bidders])


def unpack(packed: bytes | memoryview | None) -> list[Bidder]:
    """Empty if nobody bid, or if the decision was logged before bidders were."""
    return [
        Bidder(campaign, REASONS[code], bid, value)
        for campaign, code, bid, value in _ENTRY.iter_unpack(packed or b"")
    ]
