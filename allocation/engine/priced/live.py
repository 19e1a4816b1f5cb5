"""The decision: send the best net bid, if it beats what the customer's ad would earn later."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from math import inf
from statistics import median
from typing import NamedTuple

from allocation.engine.policy import BELOW_THRESHOLD, SENT, Choice, Offer, Query
from allocation.engine.priced.pacing import pacing_adjustment, pacing_multiplier
from allocation.engine.priced.parameters import PRICED
from allocation.engine.priced.rows import read_threshold
from allocation.engine.priced.summary import Summary


class _Pace(NamedTuple):
    """One campaign's part of the summary."""

    scarcity: float
    width: float
    spent: float
    allowed: float
    planned: float
    opens: float
    closes: float


class Priced:
    def __init__(self, summary: bytes | None) -> None:
        found = Summary.from_bytes(summary)
        self._advice = None if found is None else _Advice(found)

    def choose(self, query: Query, offers: Sequence[Offer]) -> Choice:
        advice = self._advice
        if advice is None or advice.month_start != query.month_start:
            # With no tables for this month, budgets are paced by the clock and no ad is saved.
            ahead = (query.month_end - query.time) / (query.month_end - query.month_start)
            return _best(
                offers, lambda offer: _unplanned_multiplier(offer, 0, ahead), threshold=0.0
            )
        ahead = advice.ahead_of(query.time)
        return _best(
            offers, lambda offer: advice.multiplier(offer, ahead), advice.threshold(query, ahead)
        )


def _best(
    offers: Sequence[Offer], multiplier_of: Callable[[Offer], float], threshold: float
) -> Choice:
    best, best_multiplier, best_value = offers[0], 1.0, -inf
    for offer in offers:
        if offer.charge > best_value and (kept := multiplier_of(offer)) * offer.charge > best_value:
            best, best_multiplier, best_value = offer, kept, kept * offer.charge
    reason = SENT if best_value >= threshold else BELOW_THRESHOLD
    return Choice(best, reason, 1 - best_multiplier, threshold)


def _unplanned_multiplier(offer: Offer, scarcity: float, ahead: float) -> float:
    left = offer.budget - offer.spent
    scarcity += pacing_adjustment(bid=offer.bid, left=left, planned=offer.budget, ahead=ahead)
    return pacing_multiplier(scarcity, PRICED.unplanned_width)


class _Advice:
    """A summary in plain lists and floats, which are quicker than arrays for one query."""

    def __init__(self, summary: Summary) -> None:
        self.month_start = int(summary.month_start)
        self._times: list[int] = summary.times.tolist()
        self._ahead: list[float] = summary.ahead.tolist()
        self._tonight = float(summary.tonight)
        columns = (getattr(summary, name).tolist() for name in _Pace._fields)
        paces = zip(summary.ids.tolist(), map(_Pace, *columns), strict=True)
        self._paces = {campaign: pace for campaign, pace in paces if pace.planned > 0}
        self._usual_scarcity = median([max(p.scarcity, 0) for p in self._paces.values()] or [0])
        self._newcomers = summary.newcomers()

    def ahead_of(self, time: int) -> float:
        """The share of the traffic from the rebuild on that comes after this time."""
        times = self._times
        step = min(max(bisect_right(times, time), 1), len(times) - 1)
        passed = min(max((time - times[step - 1]) / (times[step] - times[step - 1]), 0), 1)
        return self._ahead[step - 1] + passed * (self._ahead[step] - self._ahead[step - 1])

    def multiplier(self, offer: Offer, ahead: float) -> float:
        pace = self._paces.get(offer.campaign)
        if pace is None:  # it is newer than the tables
            return _unplanned_multiplier(offer, self._usual_scarcity, ahead)
        left = min(offer.budget - offer.spent, pace.allowed - (offer.spent - pace.spent))
        own_ahead = _share_between(pace.opens, pace.closes, ahead)
        gained = pacing_adjustment(bid=offer.bid, left=left, planned=pace.planned, ahead=own_ahead)
        # The last of a budget costs a whole slot whenever it is spent, so saving it gains little.
        net = pacing_multiplier(pace.scarcity + gained, pace.width) * min(offer.bid, pace.planned)
        return min(net / offer.charge, 1)

    def threshold(self, query: Query, ahead: float) -> float:
        today = _share_between(1.0, self._tonight, ahead)
        threshold = read_threshold(query.row, query.capacity_left, ahead, today)
        if threshold is None and self._newcomers:
            nearest = min(self._newcomers, key=lambda ads: abs(ads - query.capacity))
            threshold = read_threshold(self._newcomers[nearest], query.capacity_left, ahead, today)
        return threshold or 0.0


def _share_between(opens: float, closes: float, ahead: float) -> float:
    """How much is still to come of the traffic between two moments."""
    return max(min(ahead, opens) - closes, 0) / (opens - closes) if opens > closes else 0.0
