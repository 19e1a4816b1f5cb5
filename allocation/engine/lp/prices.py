"""The LP by prices: Newton's method on the softened dual, until the gap is proved."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import ThreadpoolController

from allocation.engine.lp.problem import Problem
from allocation.engine.lp.sweep import Sweep, sweep
from allocation.engine.planning import Floats

_FIRST_SOFTNESS = 0.1
_LEAST_SOFTNESS = 1e-9
_SHARPENING = 3.0
_PRICED_OUT = 4.0  # the price of an empty budget
_MOST_SWEEPS = 600
_SAMPLE_ABOVE = 40_000  # customers
_SAMPLE_STRIDE = 11  # a prime, so as not to fall in step with a pattern in their order
_LIBRARIES = ThreadpoolController()


@dataclass(frozen=True)
class Proof:
    swept: Sweep  # the best feasible value that was found
    bound: float  # the least upper bound that was found
    sweeps: int

    @property
    def gap(self) -> float:
        """The value is proved to be within this fraction of the optimum."""
        return max(1 - self.swept.value / self.bound, 0) if self.bound > 0 else 0


def find_prices(problem: Problem, gap: float) -> Proof:
    """Search for budgets' prices that solve the LP to within `gap`, or as near as it can get."""
    current = sweep(problem, *_first_prices(problem, gap))
    found = Proof(current, min(current.bound, float(problem.budget.sum())), 1)
    reach = 3 * current.softness
    while found.gap > gap and found.sweeps < _MOST_SWEEPS:
        if _is_balanced(problem, current) or reach < current.softness * 1e-6:
            if current.softness < _LEAST_SOFTNESS:
                break
            reach = current.softness
            softness = current.softness / _SHARPENING
            trial = current = sweep(problem, current.prices, softness, current.slot_prices)
        else:
            prices = _newton_step(problem, current, reach)
            trial = sweep(problem, prices, current.softness, current.slot_prices)
            step = prices - current.prices
            promised = float(_excess(problem, current) @ step)
            gained = current.soft_dual - trial.soft_dual
            if gained > 0.3 * promised > 0:
                reach = min(2 * reach, 1)
            elif gained < 0.1 * promised or promised <= 0:
                reach = min(reach, np.abs(step).max()) / 3
            if gained > 0:
                current = trial
        best = max(found.swept, trial, key=lambda swept: swept.value)
        found = Proof(best, min(found.bound, trial.bound), found.sweeps + 1)
    return found


def _first_prices(problem: Problem, gap: float) -> tuple[Floats, float]:
    """The prices and softness to begin with: for a large problem, those that solve a sample."""
    customers = len(problem.capacity)
    if customers > _SAMPLE_ABOVE:
        sample = problem.part(np.arange(0, customers, _SAMPLE_STRIDE))
        swept = find_prices(sample, max(gap, 1e-3)).swept
        return swept.prices, swept.softness
    return np.where(problem.budget > 0, 0.0, _PRICED_OUT), _FIRST_SOFTNESS


def _excess(problem: Problem, swept: Sweep) -> Floats:
    """Spend less budget, for the advertisers whose price is free to move that way."""
    excess = swept.spend - problem.budget
    return np.where((problem.budget > 0) & ((swept.prices > 0) | (excess > 0)), excess, 0)


def _is_balanced(problem: Problem, swept: Sweep) -> bool:
    """Whether the gap owes more to the softness than to spend that misses the budgets."""
    excess, prices = _excess(problem, swept), np.minimum(swept.prices, 1)
    missed = np.where(excess > 0, 1 - prices, -prices) @ excess
    return bool(missed < 0.3 * (swept.bound - swept.value))


def _newton_step(problem: Problem, swept: Sweep, reach: float) -> Floats:
    """Prices that would meet each budget, damped so that none moves by much more than `reach`."""
    excess, prices = _excess(problem, swept), swept.prices.copy()
    block = swept.curvature.shape[1]
    for start in range(0, len(prices), block):
        free = start + np.flatnonzero(excess[start : start + block])
        curvature = swept.curvature[np.ix_(free, free - start)]
        damping = (np.abs(excess[free]) + 1e-4 * swept.softness * problem.budget[free]) / reach
        # BLAS's own threads would go on spinning afterwards, on the cores that the sweep needs.
        with _LIBRARIES.limit(limits=1, user_api="blas"):
            prices[free] += np.linalg.solve(curvature + np.diag(damping), excess[free])
    return np.maximum(prices, 0)
