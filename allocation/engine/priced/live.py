"""The decision: send the best net value, if it beats what the customer's ad would earn later.

value = charge + fee × the probability of a redemption - the cost of the SMS. The net value is
that, less the budget's price on the part which the budget caps.
"""

from bisect import bisect_right
from collections.abc import Sequence
from math import inf
from statistics import median
from typing import NamedTuple

from allocation.engine.policy import BELOW_THRESHOLD, SENT, Choice, Offer, Query
from allocation.engine.priced.pacing import bid_multiplier, pacing_adjustment, pacing_multiplier
from allocation.engine.priced.parameters import PRICED
from allocation.engine.priced.rows import read_threshold, split_row
from allocation.engine.priced.summary import Summary
from allocation.engine.redemption.model import Predictor, Profile


class _Pace(NamedTuple):
    """One campaign's part of the summary."""

    scarcity: float
    width: float
    spent: float
    allowed: float
    planned: float
    opens: float
    closes: float
    fee_ratio: float
    fee_capped: float


class Priced:
    def __init__(self, summary: bytes | None) -> None:
        found = Summary.from_bytes(summary)
        self._advice = None if found is None else _Advice(found)

    def choose(self, query: Query, offers: Sequence[Offer]) -> Choice:
        advice, (row, profile) = self._advice, split_row(query.row)
        probabilities = fees = [0.0] * len(offers)
        if advice is not None and advice.predictor is not None:
            # Unlike its prices, last month's redemption model still holds.
            customer = Profile.from_bytes(profile)
            probabilities, fees = advice.predictor.expected_fees(query.place, customer, offers)
        if advice is not None and advice.month_start == query.month_start:
            ahead = advice.ahead_of(query.time)
            threshold, held_back = advice.threshold(query, row, ahead), advice.held_back
        else:  # budgets are paced by the clock, and no ad is saved
            ahead = (query.month_end - query.time) / (query.month_end - query.month_start)
            threshold, held_back = 0.0, _held_back_unplanned

        values = [offer.charge + fee - offer.cost for offer, fee in zip(offers, fees, strict=True)]
        best, best_net = 0, -inf
        for n, value in enumerate(values):
            if (
                value > best_net
                and (net := value - held_back(offers[n], fees[n], ahead)) > best_net
            ):
                best, best_net = n, net
        offer, reason = offers[best], SENT if best_net >= threshold else BELOW_THRESHOLD
        price = (values[best] - best_net) / offer.charge
        return Choice(offer, reason, price, threshold, values, probabilities[best])


def _held_back_unplanned(offer: Offer, fee: float, ahead: float, scarcity: float = 0.0) -> float:
    left = min(offer.budget - offer.spent, offer.total_left)
    planned = offer.spent + left
    gain = PRICED.lone_pacing_gain
    scarcity += pacing_adjustment(bid=offer.bid, left=left, planned=planned, ahead=ahead, gain=gain)
    return offer.charge * (1 - pacing_multiplier(scarcity, PRICED.unplanned_width))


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
        self._newcomers = {ads: split_row(row)[0] for ads, row in summary.newcomers().items()}
        self.predictor = None if (model := summary.model()) is None else Predictor(model)

    def ahead_of(self, time: int) -> float:
        """The share of the traffic from the rebuild on that comes after this time."""
        times = self._times
        step = min(max(bisect_right(times, time), 1), len(times) - 1)
        passed = min(max((time - times[step - 1]) / (times[step] - times[step - 1]), 0), 1)
        return self._ahead[step - 1] + passed * (self._ahead[step] - self._ahead[step - 1])

    def held_back(self, offer: Offer, fee: float, ahead: float) -> float:
        """The part of an offer's value that its budget's price takes. `fee` is the expected one."""
        pace = self._paces.get(offer.campaign)
        if pace is None:  # it is newer than the tables
            return _held_back_unplanned(offer, fee, ahead, self._usual_scarcity)
        bid, charge, left = offer.bid, offer.charge, offer.total_left
        if pace.fee_capped and left < inf:
            bid, charge = bid + fee, charge + fee
        else:
            left = min(left, offer.budget - offer.spent, pace.allowed - (offer.spent - pace.spent))
        own_ahead = _share_between(pace.opens, pace.closes, ahead)
        gain = PRICED.pacing_gain if pace.allowed == inf else PRICED.lone_pacing_gain
        gained = pacing_adjustment(
            bid=bid, left=left, planned=pace.planned, ahead=own_ahead, gain=gain
        )
        pacing = pacing_multiplier(pace.scarcity + gained, pace.width)
        # The last of a budget costs a whole slot whenever it is spent, so saving it gains little.
        return max(charge - bid_multiplier(pacing, pace.fee_ratio) * min(bid, pace.planned), 0)

    def threshold(self, query: Query, row: bytes | None, ahead: float) -> float:
        today = _share_between(1.0, self._tonight, ahead)
        threshold = read_threshold(row, query.capacity_left, ahead, today)
        if threshold is None and self._newcomers:
            nearest = min(self._newcomers, key=lambda ads: abs(ads - query.capacity))
            threshold = read_threshold(self._newcomers[nearest], query.capacity_left, ahead, today)
        return threshold or 0.0


def _share_between(opens: float, closes: float, ahead: float) -> float:
    """How much is still to come of the traffic between two moments."""
    return max(min(ahead, opens) - closes, 0) / (opens - closes) if opens > closes else 0.0
