"""The prices at which each campaign's expected spend meets its budget."""

from typing import NamedTuple

import numpy as np

from allocation.engine.planning import Floats
from allocation.engine.priced.demand import Demand
from allocation.engine.priced.pacing import RESPONSE, keeps

_ROUNDS = 40
_TOLERANCE = 0.002  # of the mean step in scarcity
_LONGEST_STEP = 0.3
_MOST_SCARCITY = 7.0
_MEMORY = 4


class Prices(NamedTuple):
    scarcity: Floats
    spend: Floats


def find_prices(demand: Demand, budgets: Floats, width: Floats, start: Floats) -> Prices:
    """Each campaign takes its own Newton step, from the scarcities `start`.

    Alone, those steps crawl when all prices must move together, so Anderson's method mixes them.
    """
    scarcity = start
    targets: list[Floats] = []
    residuals: list[Floats] = []
    for _ in range(_ROUNDS):
        spend, elasticity = demand.spend(keeps(scarcity, width))
        step = _newton_step(scarcity, width, budgets, spend, elasticity)
        weight = np.sqrt(np.minimum(budgets, spend + spend.sum() / max(len(spend), 1)))
        if np.linalg.norm(step * weight) <= _TOLERANCE * np.linalg.norm(weight):
            break
        targets = [*targets[-_MEMORY:], scarcity + step]
        residuals = [*residuals[-_MEMORY:], step * weight]
        scarcity = _anderson(np.array(targets), np.array(residuals))
    return Prices(scarcity, spend)


def _newton_step(
    scarcity: Floats, width: Floats, budgets: Floats, spend: Floats, elasticity: Floats
) -> Floats:
    """Toward a spend that equals the budget, or toward a scarcity that says how short it falls."""
    excess = np.log((spend + 0.01 * budgets + 1e-12) / (budgets + 1e-12))
    slack = (scarcity + np.log(keeps(scarcity, width))) / RESPONSE
    binding = (1 + np.tanh(scarcity / width / 2)) / 2
    step = (excess - slack) / (binding * elasticity + (1 - binding) / RESPONSE) * (budgets > 0)
    longest = np.minimum(_LONGEST_STEP - np.minimum(scarcity, 0), _MOST_SCARCITY - scarcity)
    return np.clip(step, -_LONGEST_STEP, longest)


def _anderson(targets: Floats, residuals: Floats) -> Floats:
    """The mix of the last targets whose residuals come nearest to cancelling."""
    changes, last = np.diff(residuals, axis=0), residuals[-1]
    ridge = 0.01 * (last @ last) * np.eye(len(changes))
    mix = np.linalg.solve(changes @ changes.T + ridge, changes @ last)
    return targets[-1] - np.clip(mix @ np.diff(targets, axis=0), -_LONGEST_STEP, _LONGEST_STEP)
