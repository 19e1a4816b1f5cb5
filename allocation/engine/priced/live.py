"""The decision: send the best net value, if it beats what the customer's ad would earn later.

value = charge + fee × the probability of a redemption - the cost of the SMS. The net value is
that, less the budget's price on the part which the budget caps.

Every query runs this, so it compares where it could call `min` or `max`, which take far longer.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from math import exp, inf
from statistics import median

from allocation.engine.policy import AutoPrice, Candidate, Choice, Policy, Query
from allocation.engine.priced.pacing import bid_multiplier, pacing_adjustment, pacing_multiplier
from allocation.engine.priced.parameters import PRICED
from allocation.engine.priced.rows import read_threshold, split_row
from allocation.engine.priced.summary import Summary
from allocation.engine.reasons import BELOW_THRESHOLD, PACED, SENT
from allocation.engine.redemption.model import Predictor

_MOST_GAINED = 50.0  # keeps a price finite when a tiny budget is made huge between rebuilds


@dataclass(slots=True)
class _BudgetPlan:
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
    auto_price: float
    auto_ceiling: float


class Priced(Policy):
    def __init__(self, summary: bytes | None) -> None:
        found = Summary.from_bytes(summary)
        self._advice = None if found is None else _Advice(found)

    def choose(self, query: Query, candidates: Sequence[Candidate]) -> Choice:
        """Pick the highest value less its budget's price, and send if it meets the threshold."""
        time, month_start, month_end, place, capacity, left, stored, _ = query
        advice, (row, profile) = self._advice, split_row(stored)
        if advice is not None and advice.predictor is not None:
            # Unlike its prices, last month's redemption model still holds.
            probabilities, fees = advice.predictor.expected_fees(place, profile, candidates)
        else:
            probabilities = fees = [0.0] * len(candidates)
        if advice is not None and advice.month_start == month_start:
            ahead, today = advice.ahead_of(time)
            threshold = advice.threshold(row, capacity, left, ahead, today)
            held_back = advice.held_back
        else:  # budgets are paced by the clock, and no ad is saved
            ahead = (month_end - time) / (month_end - month_start)
            threshold, held_back = 0.0, _held_back_unplanned

        values = self.values(candidates, fees)
        # From the highest value down, since no candidate's net value is more than its value.
        best, best_net, weighed = 0, -inf, []
        for n in sorted(range(len(values)), key=values.__getitem__, reverse=True):
            if values[n] < best_net:
                break
            net = values[n] - held_back(candidates[n], fees[n], ahead)
            weighed.append((n, net))
            if net > best_net or (net == best_net and n < best):
                best, best_net = n, net
        candidate, reason = candidates[best], SENT if best_net >= threshold else BELOW_THRESHOLD
        price = (values[best] - best_net) / candidate.charge
        return Choice(
            candidate, reason, price, threshold, values, probabilities[best], PACED, weighed
        )

    def values(self, candidates: Sequence[Candidate], fees: Sequence[float]) -> list[float]:
        """Each candidate's charge, plus its expected fee, less the cost of sending its text."""
        return [each.charge + fees[n] - each.cost for n, each in enumerate(candidates)]

    def probability(self, query: Query, campaign: int) -> float | None:
        if self._advice is None or (predictor := self._advice.predictor) is None:
            return None
        return predictor.probabilities(query.place, split_row(query.row)[1], (campaign,))[0] or None

    def auto_price(
        self, query: Query, campaign: int, budget: float, spent: float, total_left: float
    ) -> AutoPrice | None:
        """The rebuild's price, raised if the campaign's spend has lagged since, or else cut."""
        advice = self._advice
        if advice is None or advice.month_start != query.month_start:
            return None
        if (plan := advice.plans.get(campaign)) is None or not plan.auto_price:
            return None
        ahead, _ = advice.ahead_of(query.time)
        gained = _scarcity_gained(plan, 0.0, budget, spent, total_left, ahead, PRICED.auto_gain)
        factor = exp(min(-gained, _MOST_GAINED))
        return AutoPrice(plan.auto_price * factor, plan.auto_ceiling * min(factor, 1.0))


def _held_back_unplanned(
    candidate: Candidate, fee: float, ahead: float, scarcity: float = 0.0
) -> float:
    """How much of a candidate's charge its budget's price takes, if the tables lack it."""
    if candidate.automatic:
        return 0.0
    left = min(candidate.budget - candidate.spent, candidate.total_left)
    planned = candidate.spent + left
    gain = PRICED.lone_pacing_gain
    scarcity += pacing_adjustment(
        bid=candidate.bid, left=left, planned=planned, ahead=ahead, gain=gain
    )
    return candidate.charge * (1 - pacing_multiplier(scarcity, PRICED.unplanned_width))


class _Advice:
    """A summary in plain lists and floats, which are quicker than arrays for one query."""

    def __init__(self, summary: Summary) -> None:
        self.month_start = int(summary.month_start)
        self._times: list[int] = summary.times.tolist()
        self._ahead: list[float] = summary.ahead.tolist()
        self._tonight = float(summary.tonight)
        columns = (getattr(summary, field.name).tolist() for field in fields(_BudgetPlan))
        plans = zip(summary.ids.tolist(), map(_BudgetPlan, *columns), strict=True)
        self.plans = {campaign: plan for campaign, plan in plans if plan.planned > 0}
        manual = [plan for plan in self.plans.values() if not plan.auto_price]
        self._usual_scarcity = median([max(plan.scarcity, 0) for plan in manual] or [0])
        self._newcomers = {ads: split_row(row)[0] for ads, row in summary.newcomers().items()}
        self.predictor = None if (model := summary.model()) is None else Predictor(model)
        self.ahead_of = lru_cache(maxsize=64)(self._ahead_of)  # a batch has few different times

    def _ahead_of(self, time: int) -> tuple[float, float]:
        """The shares of the traffic from the rebuild on, and of its day's, that are to come."""
        times = self._times
        step = min(max(bisect_right(times, time), 1), len(times) - 1)
        passed = min(max((time - times[step - 1]) / (times[step] - times[step - 1]), 0), 1)
        ahead = self._ahead[step - 1] + passed * (self._ahead[step] - self._ahead[step - 1])
        return ahead, _share_between(1.0, self._tonight, ahead)

    def held_back(self, candidate: Candidate, fee: float, ahead: float) -> float:
        """How much of a candidate's value its budget's price takes. `fee` is the expected one."""
        campaign, bid, charge, budget, spent, _, _, left, automatic = candidate
        plan = self.plans.get(campaign)
        if automatic or plan is None or plan.auto_price:  # the tables have no price on its budget
            return _held_back_unplanned(candidate, fee, ahead, self._usual_scarcity)
        if plan.fee_capped and left < inf:
            bid, charge = bid + fee, charge + fee
        gained = _scarcity_gained(plan, bid, budget, spent, left, ahead, PRICED.pacing_gain)
        pacing, planned = pacing_multiplier(plan.scarcity + gained, plan.width), plan.planned
        # The last of a budget costs a whole slot whenever it is spent, so saving it gains little.
        kept = bid_multiplier(pacing, plan.fee_ratio) * (bid if bid < planned else planned)
        return charge - kept if charge > kept else 0.0

    def threshold(
        self, row: bytes | None, capacity: int, left: int, ahead: float, today: float
    ) -> float:
        """What an ad must be worth to be sent: from the customer's row, or else a newcomer's."""
        threshold = read_threshold(row, left, ahead, today)
        if threshold is None and self._newcomers:
            nearest = min(self._newcomers, key=lambda ads: abs(ads - capacity))
            threshold = read_threshold(self._newcomers[nearest], left, ahead, today)
        return threshold or 0.0


def _scarcity_gained(
    plan: _BudgetPlan,
    bid: float,
    budget: float,
    spent: float,
    total_left: float,
    ahead: float,
    gain: float,
) -> float:
    """How much scarcer a budget has become since the rebuild, by spending ahead of its plan."""
    left = total_left
    if not (plan.fee_capped and left < inf) and budget - spent < left:
        left = budget - spent
    if plan.allowed < inf:  # it is paced by its daily limit, and never by its total budget
        gain, left = PRICED.lone_pacing_gain, min(left, plan.allowed - (spent - plan.spent))
    own_ahead = _share_between(plan.opens, plan.closes, ahead)
    return pacing_adjustment(bid=bid, left=left, planned=plan.planned, ahead=own_ahead, gain=gain)


def _share_between(opens: float, closes: float, ahead: float) -> float:
    """Of the traffic between `opens` and `closes`, the share that is still to come."""
    if opens <= closes or ahead <= closes:
        return 0.0
    return (ahead - closes) / (opens - closes) if ahead < opens else 1.0
