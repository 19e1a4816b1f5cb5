"""What became of each campaign that bid on a query, packed for the log at 13 bytes a campaign."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from allocation.engine.auction import AuctionResult
from allocation.engine.bids import MICROS, BidRule
from allocation.engine.reasons import CAMPAIGN_REASONS

_CODES = {reason: code for code, reason in CAMPAIGN_REASONS.items()}
_ENTRY = struct.Struct("<IBff")
_RIVAL = struct.Struct("<Iff")

# For reading many decisions at once: `np.frombuffer(b"".join(packed), DTYPE)`.
DTYPE = np.dtype([("campaign", "<u4"), ("reason", "u1"), ("bid", "<f4"), ("value", "<f4")])


class Bidder(NamedTuple):
    campaign: int
    reason: str
    bid: float  # 0 for an automatic campaign that was ruled out
    value: float  # before its budget's price; 0 if it was ruled out before it was valued


class Weighing(NamedTuple):
    price: float  # its budget's, as a share of its charge
    net: float  # its value, less what that price takes


def pack(bids: Sequence[BidRule], result: AuctionResult) -> bytes | None:
    """Encode each bidding campaign's id, reason, bid and value for the log. None if none bid."""
    if not (why := result.reasons):
        return None
    values = result.values
    if len(values) != len(bids):  # some were stopped before they were valued
        valued = {each.campaign: v for each, v in zip(result.candidates, values, strict=True)}
        values = [valued.get(rule.campaign, 0) for rule in bids]
    automatic = {each.campaign: each.bid for each in result.candidates if each.automatic}
    return b"".join(
        _ENTRY.pack(
            rule.campaign,
            _CODES[why[rule.campaign]],
            automatic.get(rule.campaign, 0) if rule.automatic else rule.micros / MICROS,
            value,
        )
        for rule, value in zip(bids, values, strict=True)
    )


def unpack(packed: bytes | memoryview | None) -> list[Bidder]:
    """Decode what `pack` wrote. Empty if nobody bid, or for a log row older than that field."""
    return [
        Bidder(campaign, CAMPAIGN_REASONS[code], bid, value)
        for campaign, code, bid, value in _ENTRY.iter_unpack(packed or b"")
    ]


def pack_rivals(result: AuctionResult) -> bytes | None:
    """Encode the `Weighing` of each rival that the policy weighed against its choice, if any."""
    if (choice := result.choice) is None or len(choice.weighed) < 2:
        return None
    candidates, values = result.candidates, result.values
    return b"".join(
        _RIVAL.pack(rival.campaign, (values[n] - net) / rival.charge, net)
        for n, net in choice.weighed
        if (rival := candidates[n]) is not choice.candidate
    )


def unpack_rivals(packed: bytes | memoryview | None) -> dict[int, Weighing]:
    """Decode what `pack_rivals` wrote, by campaign."""
    return {id_: Weighing(*rest) for id_, *rest in _RIVAL.iter_unpack(packed or b"")}
