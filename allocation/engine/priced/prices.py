"""The prices at which each campaign's expected spend meets its budget."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from allocation.engine.planning import Floats
from allocation.engine.priced.demand import Spend
from allocation.engine.priced.pacing import pacing_multipliers
from allocation.engine.priced.parameters import PRICED


class Prices(NamedTuple):
    scarcity: Floats
    spend: Spend


def find_prices(
    spend_at: Callable[[Floats], Spend], budgets: Floats, width: Floats, start: Floats
) -> Prices:
    """Find the scarcities at which each campaign's expected spend meets its budget.

    `spend_at` takes each campaign's pacing multiplier. Each takes its own Newton step, from
    `start`. Alone, those steps crawl when all prices must move together, so Anderson's method mixes
    them.
    """
    scarcity = start
    targets: list[Floats] = []
    residuals: list[Floats] = []
    for _ in range(PRICED.price_rounds):
        found = spend_at(pacing_multipliers(scarcity, width))
        spend = found.amount
        # The percent of spend gained for 1% more multiplier. What rivals contest moves as the
        # softmax does, and all of it against the thresholds.
        elasticity = 2 + PRICED.softmax_power * found.contested / np.maximum(spend, 1e-290)
        step = _newton_step(scarcity, width, budgets, spend, elasticity)
        weight = np.sqrt(np.minimum(budgets, spend + spend.sum() / max(len(spend), 1)))
        if np.linalg.norm(step * weight) <= PRICED.price_tolerance * np.linalg.norm(weight):
            break
        targets = [*targets[-PRICED.anderson_memory :], scarcity + step]
        residuals = [*residuals[-PRICED.anderson_memory :], step * weight]
        scarcity = _anderson(np.array(targets), np.array(residuals))
    return Prices(scarcity, found)


def _newton_step(
    scarcity: Floats, width: Floats, budgets: Floats, spend: Floats, elasticity: Floats
) -> Floats:
    """The change in each campaign's scarcity that moves its spend toward its budget."""
    excess = np.log((spend + 0.01 * budgets + 1e-12) / (budgets + 1e-12))
    slack = (scarcity + np.log(pacing_multipliers(scarcity, width))) / PRICED.pacing_gain
    binding = (1 + np.tanh(scarcity / width / 2)) / 2
    step = (
        (excess - slack)
        / (binding * elasticity + (1 - binding) / PRICED.pacing_gain)
        * (budgets > 0)
    )
    longest = np.minimum(PRICED.max_step - np.minimum(scarcity, 0), PRICED.max_scarcity - scarcity)
    return np.clip(step, -PRICED.max_step, longest)


def _anderson(targets: Floats, residuals: Floats) -> Floats:
    """Anderson acceleration: the mix of the last targets whose residuals nearly cancel."""
    changes, last = np.diff(residuals, axis=0), residuals[-1]
    ridge = 0.01 * (last @ last) * np.eye(len(changes))
    mix = np.linalg.solve(changes @ changes.T + ridge, changes @ last)
    return targets[-1] - np.clip(mix @ np.diff(targets, axis=0), -PRICED.max_step, PRICED.max_step)
