"""A customer's thresholds, as they are stored: 16-bit shares of the highest among them."""

import struct
from bisect import bisect_right
from math import hypot, sqrt
from typing import NamedTuple

import numpy as np

from allocation.engine.planning import Floats, Ints

# A row has a threshold for each of these shares of the traffic that was ahead at the rebuild,
# and each of these numbers of ads sent since. Those between them are interpolated.
AHEAD = (0.15, 0.35, 0.6, 0.85, 1.0)
SENT_SINCE = (0, 1, 2, 3, 5, 8, 12, 18, 27, 40, 60, 90)
LAST_OF_DAY = 3  # how many of the last ads under a daily cap have a threshold

_VERSION = 2
_HEADER = struct.Struct("<BIIf")  # version, ads left at the rebuild, daily cap, highest threshold
_SPACING = struct.Struct(f"<{1 + LAST_OF_DAY}H")
_RANK = struct.Struct(f"<{len(AHEAD)}H")
_FIRST_RANK = _HEADER.size + _SPACING.size
_FULL = 0xFFFF
# Where fees count, that comes after this header and the customer's redemption profile.
_WITH_PROFILE = 3
_PROFILE_HEADER = struct.Struct("<BH")  # version, and the profile's length


class Thresholds(NamedTuple):
    """A shard's thresholds, with an entry for each customer."""

    left: Ints
    monthly: Floats  # by `SENT_SINCE` and `AHEAD`
    daily_ads: Ints  # 0 for no cap
    spacing: Floats  # for the gap after an ad, then for the day's last ad, last but one, and so on


def write_rows(thresholds: Thresholds) -> list[bytes | None]:
    """Encode each customer's thresholds as a row of bytes, or None if they have no ads left."""
    left, monthly, daily_ads, spacing = thresholds
    values = np.hstack((spacing, monthly.reshape(len(left), len(SENT_SINCE) * len(AHEAD))))
    highest = values.max(axis=1, initial=1e-30)
    coded = np.rint(values * (_FULL / highest)[:, None]).astype("<u2")
    ranks = np.minimum(np.searchsorted(SENT_SINCE, left - 1) + 1, len(SENT_SINCE))
    lengths = _SPACING.size + _RANK.size * ranks
    columns = (left.tolist(), daily_ads.tolist(), highest.tolist(), coded, lengths.tolist())
    return [
        _HEADER.pack(_VERSION, ads, daily, top) + body.tobytes()[:length] if ads > 0 else None
        for ads, daily, top, body, length in zip(*columns, strict=True)
    ]


def with_profile(row: bytes, profile: bytes) -> bytes:
    """Put a customer's redemption profile in front of their row. `split_row` undoes it."""
    return _PROFILE_HEADER.pack(_WITH_PROFILE, len(profile)) + profile + row


def split_row(row: bytes | None) -> tuple[bytes | None, bytes]:
    """Split a customer's row into its thresholds and its redemption profile, which may be empty."""
    if not row or row[0] != _WITH_PROFILE or len(row) < _PROFILE_HEADER.size:
        return row, b""
    end = _PROFILE_HEADER.size + _PROFILE_HEADER.unpack_from(row)[1]
    return row[end:], row[_PROFILE_HEADER.size : end]


def read_threshold(row: bytes | None, left: int, ahead: float, today: float) -> float | None:
    """Read from a customer's row what an ad must be worth now. None if it is unreadable.

    `ahead` and `today` are what is left of the traffic that the month and the day had to come.
    """
    if not row or len(row) < _FIRST_RANK + _RANK.size or row[0] != _VERSION:
        return None
    _, had, daily_ads, highest = _HEADER.unpack_from(row)
    spacings = _SPACING.unpack_from(row, _HEADER.size)
    spacing = spacings[0]
    if daily_ads and 1 <= (left_today := daily_ads - max(had - left, 0)) <= LAST_OF_DAY:
        spacing = max(spacing, spacings[left_today])
    # An ad now may cost a later one and a better one today. Those overlap, so they add to less.
    return hypot(_monthly_threshold(row, had, left, ahead), spacing * sqrt(today)) * highest / _FULL


def _monthly_threshold(row: bytes, had: int, left: int, ahead: float) -> float:
    """The row's threshold for the monthly cap, interpolated by ads left and traffic ahead."""
    if left > had:  # after a refund: more ads for the same traffic is like less traffic
        ahead, left = ahead * had / left, had
    last = min((len(row) - _FIRST_RANK) // _RANK.size, len(SENT_SINCE)) - 1
    rank = bisect_right(SENT_SINCE, had - left, 0, last + 1) - 1
    value = _threshold_at_rank(row, rank, ahead)
    if rank < last and (beyond := had - left - SENT_SINCE[rank]):
        gap = min(SENT_SINCE[rank + 1], had - 1) - SENT_SINCE[rank]
        value += (_threshold_at_rank(row, rank + 1, ahead) - value) * beyond / gap
    return value


def _threshold_at_rank(row: bytes, rank: int, ahead: float) -> float:
    """The row's threshold for one entry of `SENT_SINCE`, interpolated by the traffic ahead."""
    values = _RANK.unpack_from(row, _FIRST_RANK + _RANK.size * rank)
    if ahead < AHEAD[0]:
        return values[0] * ahead / AHEAD[0]
    knot = bisect_right(AHEAD, ahead, 0, len(AHEAD) - 1) - 1
    passed = (ahead - AHEAD[knot]) / (AHEAD[knot + 1] - AHEAD[knot])
    return values[knot] + passed * (values[knot + 1] - values[knot])
