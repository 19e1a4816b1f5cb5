"""The well-known policies that `priced` is measured against. None of them uses a forecast."""

from collections.abc import Sequence
from math import exp
from statistics import fmean

from allocation.engine.bids import MICROS
from allocation.engine.packing import pack, unpack
from allocation.engine.planning import Fit, Market, Population
from allocation.engine.policy import Candidate, Choice, Policy, Query
from allocation.engine.reasons import BELOW_THRESHOLD, PACED, SENT

_FORMAT = b"mirror-descent 1"


class Greedy(Policy):
    """Send whenever allowed, to the highest charge."""

    def choose(self, query: Query, candidates: Sequence[Candidate]) -> Choice:
        return Choice(max(candidates, key=lambda candidate: candidate.charge), SENT)


class Msvv(Policy):
    """Mehta, Saberi, Vazirani and Vazirani: a bid counts for less as its budget is spent."""

    def choose(self, query: Query, candidates: Sequence[Candidate]) -> Choice:
        return _best_after_price(candidates, [self._budget_price(each) for each in candidates])

    @staticmethod
    def _budget_price(candidate: Candidate) -> float:
        """The share of a bid that is held back: exp(share of the budget spent - 1)."""
        return exp(candidate.spent / candidate.budget - 1)


class MirrorDescent(Policy):
    """Balseiro, Lu and Mirrokni: each budget and each cap has a price, which follows its pace.

    This is the lazy form, which projects when a price is read and not at each step. The steps then
    add up to the use so far less an even pace, so that no process has to remember them.
    """

    # The best of the search in `benchmarks/allocation.py`. A step is what a price would gain if
    # the whole resource were used at once, and a cap's price is in mean bids.
    budget_start = 0.3
    budget_step = 1.0
    cap_start = 0.4
    cap_step = 1.0

    def __init__(self, summary: bytes | None) -> None:
        arrays = unpack(_FORMAT, summary)
        self._mean_bid = 0.0 if arrays is None else float(arrays["mean_bid"])

    def choose(self, query: Query, candidates: Sequence[Candidate]) -> Choice:
        """Pick the highest charge less its budget's price, and send if it beats the cap's price."""
        passed = (query.time - query.month_start) / (query.month_end - query.month_start)
        prices = [self._budget_price(each, passed) for each in candidates]
        best, used = _best_after_price(candidates, prices), 1 - query.capacity_left / query.capacity
        threshold = self._mean_bid * max(self.cap_start + self.cap_step * (used - passed), 0)
        if best.price >= 1:
            return best._replace(reason=PACED, price=1.0, threshold=threshold)
        reason = SENT if (1 - best.price) * best.candidate.charge >= threshold else BELOW_THRESHOLD
        return best._replace(reason=reason, threshold=threshold)

    def _budget_price(self, candidate: Candidate, passed: float) -> float:
        """The share of a bid held back, which rises as spend runs ahead of the month `passed`."""
        return max(
            self.budget_start + self.budget_step * (candidate.spent / candidate.budget - passed), 0
        )


def _best_after_price(candidates: Sequence[Candidate], prices: Sequence[float]) -> Choice:
    """Send the candidate with the most left of its charge, once its budget's price is taken off."""
    nets = [(1 - price) * each.charge for each, price in zip(candidates, prices, strict=True)]
    best = nets.index(max(nets))
    return Choice(candidates[best], SENT, prices[best], weighed=list(enumerate(nets)))


class MirrorDescentPlanner:
    """Finds the scale of the bids, so that one step size serves in any currency."""

    history_days = 0

    def fit(self, market: Market, sample: Population, previous: bytes | None) -> Fit:
        mean_bid = fmean([rule.micros for rule in market.bids.rules] or [0]) / MICROS
        return Fit(summary=pack(_FORMAT, {"mean_bid": mean_bid}))

    def build_shard(self, market: Market, fit: Fit, shard: Population) -> list[None]:
        return [None] * len(shard.ids)
