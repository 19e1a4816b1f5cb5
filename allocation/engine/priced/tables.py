"""The stored forms of `priced`: one summary, and a row of thresholds for each customer."""

import struct
from bisect import bisect_right
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from allocation.engine.packing import pack, unpack
from allocation.engine.planning import Floats, Ints

_SUMMARY_FORMAT = b"priced 1"
_ROW_VERSION = 1
_HEADER = struct.Struct("<BIf")  # version, ads left at the rebuild, the highest threshold
_PAIR = struct.Struct("<2H")
_FULL = 0xFFFF
# A row has a threshold for each of these shares of the traffic that was ahead at the rebuild,
# and each of these numbers of ads sent since. Those between them are interpolated.
AHEAD = (0.15, 0.35, 0.6, 0.85, 1.0)
SENT_SINCE = (0, 1, 2, 3, 5, 8, 12, 18, 27, 40, 60, 90)
MOST_ADS = 1_000_000


class Summary(NamedTuple):
    month_start: Ints
    times: Ints  # from the rebuild to the month's end
    ahead: Floats  # the share of that traffic which comes after each time
    # By campaign:
    ids: Ints
    scarcity: Floats  # see `pacing.keep`
    width: Floats
    spent: Floats
    allowed: Floats  # by its daily limit, from the rebuild on
    planned: Floats  # the lesser of that and its budget left
    ahead_of_start: Floats  # `ahead` at its start and its end
    ahead_of_end: Floats
    # For a customer who has no row: by the plan's ads, the row of one never seen.
    newcomer_ads: Ints
    newcomer_ends: Ints  # of each one's bytes
    newcomer_rows: NDArray[np.uint8]

    def to_bytes(self) -> bytes:
        return pack(_SUMMARY_FORMAT, self._asdict())

    @classmethod
    def from_bytes(cls, data: bytes | None) -> Self | None:
        arrays = unpack(_SUMMARY_FORMAT, data)
        return None if arrays is None else cls._make(arrays[name] for name in cls._fields)


def row_ranks(left: Ints) -> Ints:
    """The ads left at which each customer's thresholds are taken."""
    return np.maximum(left[:, None] - np.array(SENT_SINCE), 1)


def write_rows(left: Ints, thresholds: Floats) -> list[bytes | None]:
    """From thresholds by customer, `AHEAD` and `SENT_SINCE`."""
    highest = thresholds.max(axis=(1, 2), initial=1e-30)
    coded = np.rint(thresholds.transpose(0, 2, 1) * (_FULL / highest)[:, None, None])
    body, stride = coded.astype("<u2").tobytes(), 2 * len(AHEAD) * len(SENT_SINCE)
    lengths = (
        2 * len(AHEAD) * np.minimum(np.searchsorted(SENT_SINCE, left - 1) + 1, len(SENT_SINCE))
    )
    return [
        _HEADER.pack(_ROW_VERSION, ads, top) + body[k * stride : k * stride + length]
        if ads > 0
        else None
        for k, (ads, top, length) in enumerate(
            zip(left.tolist(), highest.tolist(), lengths.tolist(), strict=True)
        )
    ]


def read_threshold(row: bytes | None, left: int, ahead: float) -> float | None:
    """None, if this is no row that we can read."""
    if not row or len(row) < _HEADER.size + 2 * len(AHEAD) or row[0] != _ROW_VERSION:
        return None
    _, had, highest = _HEADER.unpack_from(row)
    if left > had:  # after a refund: more ads for the same traffic is like less traffic
        ahead, left = ahead * had / left, had
    last = min((len(row) - _HEADER.size) // (2 * len(AHEAD)), len(SENT_SINCE)) - 1
    rank = min(bisect_right(SENT_SINCE, had - left) - 1, last)
    value = _at_rank(row, rank, ahead)
    if rank < last and (beyond := had - left - SENT_SINCE[rank]):
        gap = min(SENT_SINCE[rank + 1], had - 1) - SENT_SINCE[rank]
        value += (_at_rank(row, rank + 1, ahead) - value) * beyond / gap
    return value * highest / _FULL


def _at_rank(row: bytes, rank: int, ahead: float) -> float:
    knot = min(max(bisect_right(AHEAD, ahead) - 1, 0), len(AHEAD) - 2)
    low, high = _PAIR.unpack_from(row, _HEADER.size + 2 * (rank * len(AHEAD) + knot))
    if ahead < AHEAD[0]:
        return low * ahead / AHEAD[0]
    return low + (high - low) * (ahead - AHEAD[knot]) / (AHEAD[knot + 1] - AHEAD[knot])
