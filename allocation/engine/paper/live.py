"""Algorithms 1, 2 and 4 as live policies, and the tables that they read.

x* is far too large to store, and need not be: x*_ij / p_j follows from the query's bids, the
budgets' prices and the customer's slot price, as `lp/sweep.py` describes. So it is known for every
query, and not just for those that the customer has made before.
"""

import struct
from bisect import bisect_right
from collections.abc import Sequence
from math import exp, log
from typing import NamedTuple

from allocation.engine.packing import pack, unpack
from allocation.engine.planning import Floats, Ints
from allocation.engine.policy import Candidate, Choice, Policy, Query
from allocation.engine.reasons import BELOW_THRESHOLD, NOT_PLANNED, SENT

KNOTS = 4  # thresholds are stored for the rebuild's moment and the same time on the next days
DEPTH = 16  # and for this many ads from the capacity that was left
_FORMAT = b"paper 1"
# The version, μ_k, the capacity left and a unit. Thresholds follow in that unit, as half floats.
_HEADER = struct.Struct("<BdIf")
_ROW_VERSION = 1
_HALF_FLOAT_ERROR = 1e-3


class Summary(NamedTuple):
    month_start: int
    knots: Ints  # Unix seconds
    softness: float
    campaigns: Ints
    prices: Floats  # λ_i
    scale_back: Floats  # the factor on x*_ij that keeps each campaign within its budget

    def to_bytes(self) -> bytes:
        return pack(_FORMAT, self._asdict())

    @classmethod
    def from_bytes(cls, data: bytes | None) -> "Summary | None":
        arrays = unpack(_FORMAT, data)
        return None if arrays is None else cls._make(arrays[name][()] for name in cls._fields)


def make_row(slot_price: float, capacity_left: int, unit: float, thresholds: bytes) -> bytes:
    """Pack one customer's slot price, ads left and thresholds into their row of the tables."""
    return _HEADER.pack(_ROW_VERSION, slot_price, capacity_left, unit) + thresholds


class PaperPolicy(Policy):
    """The paper's algorithms, live. The tables say which: 1 has no rows, and 2 has no prices."""

    def __init__(self, summary: bytes | None) -> None:
        self._summary = Summary.from_bytes(summary)
        self._campaigns: dict[int, tuple[float, float]] = {}
        if found := self._summary:
            advice = zip(found.prices.tolist(), found.scale_back.tolist(), strict=True)
            self._campaigns = dict(zip(found.campaigns.tolist(), advice, strict=True))
            self._knots: list[int] = found.knots.tolist()

    def choose(self, query: Query, candidates: Sequence[Candidate]) -> Choice:
        """Draw a candidate with the LP's probabilities, and send if it meets the threshold."""
        if self._summary is None or self._summary.month_start != query.month_start:
            return Choice(max(candidates, key=lambda candidate: candidate.charge), SENT)
        slot_price, threshold = self._slot_price_and_threshold(query)
        advice = [self._campaigns.get(candidate.campaign, (0.0, 1.0)) for candidate in candidates]
        values = [
            (1 - price) * candidate.bid
            for candidate, (price, _) in zip(candidates, advice, strict=True)
        ]
        best, width = max(values), float(self._summary.softness) * max(o.bid for o in candidates)
        weights = [exp((value - best) / width) for value in values]
        total = sum(weights)
        taken = min(max(0.5 + (best + width * log(total) - slot_price) / width, 0), 1)

        draw = query.draw
        for candidate, weight, (price, scale_back) in zip(candidates, weights, advice, strict=True):
            draw -= taken * weight / total * scale_back  # x*_ij / p_j
            if draw < 0:
                accepted = candidate.charge >= threshold * (1 - _HALF_FLOAT_ERROR)
                return Choice(
                    candidate,
                    SENT if accepted else BELOW_THRESHOLD,
                    min(price, 1),
                    threshold,
                    passed_over=NOT_PLANNED,
                )
        nearest = values.index(best)
        return Choice(candidates[nearest], NOT_PLANNED, min(advice[nearest][0], 1), threshold)

    def _slot_price_and_threshold(self, query: Query) -> tuple[float, float]:
        """Read from the customer's row μ_k, and the threshold for this time and ads left."""
        row = query.row
        if not row or row[0] != _ROW_VERSION or len(row) < _HEADER.size + 2 * KNOTS:
            return 0.0, 0.0
        _, slot_price, capacity_left, unit = _HEADER.unpack_from(row)
        depth = (len(row) - _HEADER.size) // (2 * KNOTS)
        used = min(max(capacity_left - query.capacity_left, 0), depth - 1)
        stored = struct.unpack_from(f"<{KNOTS}e", row, _HEADER.size + 2 * KNOTS * used)
        n = min(max(bisect_right(self._knots, query.time), 1), KNOTS - 1)
        start, end = self._knots[n - 1 : n + 1]
        passed = min(max((query.time - start) / max(end - start, 1), 0), 1)
        return slot_price, unit * (stored[n - 1] + passed * (stored[n] - stored[n - 1]))
