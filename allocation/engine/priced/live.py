"""The decision: send the best net bid, if it beats what the customer's ad would earn later."""

from bisect import bisect_right
from collections.abc import Sequence
from math import exp, inf, log, log1p
from statistics import median
from typing import NamedTuple

import numpy as np

from allocation.engine.policy import BELOW_THRESHOLD, SENT, Choice, Offer, Query
from allocation.engine.priced.tables import Summary, read_threshold

# A campaign with 1% more money for the traffic ahead keeps this many percent more of its bids.
RESPONSE = 0.2
_PLAIN_WIDTH = 0.1
_LEAST_AHEAD = 1e-6


class _Plan(NamedTuple):
    scarcity: float
    width: float
    spent: float
    allowed: float
    planned: float
    ahead_of_start: float
    ahead_of_end: float


def keep(scarcity: float, width: float) -> float:
    """1 - λ, the share of a bid that counts: exp(-scarcity), but smoothly held below 1."""
    return exp(-max(scarcity, 0) - width * log1p(exp(-abs(scarcity) / width)))


class Priced:
    def __init__(self, summary: bytes | None) -> None:
        tables = Summary.from_bytes(summary)
        self._month_start = None if tables is None else int(tables.month_start)
        if tables is None:
            return
        self._times: list[int] = tables.times.tolist()
        self._ahead: list[float] = tables.ahead.tolist()
        columns = zip(*(getattr(tables, name).tolist() for name in _Plan._fields), strict=True)
        self._plans = dict(zip(tables.ids.tolist(), map(_Plan._make, columns), strict=True))
        self._plans = {id_: plan for id_, plan in self._plans.items() if plan.planned > 0}
        self._usual_scarcity = max(median([p.scarcity for p in self._plans.values()] or [0]), 0)
        rows = map(bytes, np.split(tables.newcomer_rows, tables.newcomer_ends))
        self._newcomers = dict(zip(tables.newcomer_ads.tolist(), rows, strict=False))

    def choose(self, query: Query, offers: Sequence[Offer]) -> Choice:
        if query.month_start != self._month_start:
            return _unadvised(query, offers)
        ahead = self._ahead_of(query.time)
        best, best_keep, best_value = offers[0], 1.0, -inf
        for offer in offers:
            if offer.worth > best_value:
                kept = self._keep(offer, ahead)
                if kept * offer.worth > best_value:
                    best, best_keep, best_value = offer, kept, kept * offer.worth
        threshold = self._threshold(query, ahead)
        reason = SENT if best_value >= threshold else BELOW_THRESHOLD
        return Choice(best, reason, 1 - best_keep, threshold)

    def _ahead_of(self, time: int) -> float:
        times = self._times
        step = min(max(bisect_right(times, time), 1), len(times) - 1)
        passed = min(max((time - times[step - 1]) / (times[step] - times[step - 1]), 0), 1)
        return self._ahead[step - 1] + passed * (self._ahead[step] - self._ahead[step - 1])

    def _keep(self, offer: Offer, ahead: float) -> float:
        left = offer.budget - offer.spent
        plan = self._plans.get(offer.campaign)
        if plan is None:
            return keep(self._usual_scarcity + _lag(offer, left, offer.budget, ahead), _PLAIN_WIDTH)
        left = min(left, plan.allowed - (offer.spent - plan.spent))
        own_ahead = (min(ahead, plan.ahead_of_start) - plan.ahead_of_end) / max(
            plan.ahead_of_start - plan.ahead_of_end, _LEAST_AHEAD
        )
        return keep(plan.scarcity + _lag(offer, left, plan.planned, own_ahead), plan.width)

    def _threshold(self, query: Query, ahead: float) -> float:
        threshold = read_threshold(query.row, query.capacity_left, ahead)
        if threshold is None and self._newcomers:
            nearest = min(self._newcomers, key=lambda ads: abs(ads - query.capacity))
            threshold = read_threshold(self._newcomers[nearest], query.capacity_left, ahead)
        return threshold or 0.0


def _lag(offer: Offer, left: float, planned: float, ahead: float) -> float:
    """How much scarcer a budget is than planned, halfway through paying for this ad."""
    middle = max(left, offer.worth) - offer.worth / 2
    return RESPONSE * log(max(ahead, _LEAST_AHEAD) * planned / middle)


def _unadvised(query: Query, offers: Sequence[Offer]) -> Choice:
    """With no tables for this month, budgets are paced by the clock and no ad is saved."""
    ahead = (query.month_end - query.time) / (query.month_end - query.month_start)
    kept = {
        offer: keep(_lag(offer, offer.budget - offer.spent, offer.budget, ahead), _PLAIN_WIDTH)
        for offer in offers
    }
    best = max(offers, key=lambda offer: kept[offer] * offer.worth)
    return Choice(best, SENT, 1 - kept[best])
