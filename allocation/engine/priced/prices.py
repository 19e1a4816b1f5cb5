"""The prices at which each campaign's expected spend meets its budget.

One number is found for each campaign: its scarcity. See `pacing` for a manual campaign's. An
automatic campaign's is -log of what it pays for a redemption.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocation.engine.planning import Floats
from allocation.engine.priced.demand import Demand, Spend
from allocation.engine.priced.pacing import Pricing, bid_multiplier, pacing_multipliers
from allocation.engine.priced.parameters import PRICED

_LEAST_PROBABILITY = 1e-4  # of a redemption; no price is raised to win ads less likely than this


class Budgets(NamedTuple):
    """By campaign, what the prices are found for."""

    money: Floats  # the sample's share of what is to be spent
    width: Floats  # see `pacing`
    fee_ratio: Floats
    fee_capped: Floats
    automatic: NDArray[np.bool_]
    auto_ceiling: Floats  # the most that an automatic campaign pays for an ad
    max_auto_price: Floats  # and for a redemption

    def pricing(self, scarcity: Floats) -> Pricing:
        """The prices that these scarcities stand for."""
        manual = bid_multiplier(pacing_multipliers(scarcity, self.width), self.fee_ratio)
        auto_price = np.exp(-scarcity, out=np.zeros(len(manual)), where=self.automatic)
        multiplier = np.where(self.automatic, 1.0, manual)
        return Pricing(multiplier, self.fee_capped, auto_price, self.auto_ceiling)


class Prices(NamedTuple):
    scarcity: Floats
    pricing: Pricing
    spend: Spend


def find_prices(demand: Demand, budgets: Budgets, start: Floats) -> Prices:
    """Find every campaign's price, searching from the scarcities in `start`.

    With automatic campaigns it takes two searches. A rough one, with no ceilings, shows what each
    could afford. That tells what its rivals must beat, which sets their ceilings for the second.
    """
    if budgets.automatic.any():
        rough = _search(demand, budgets, start, PRICED.rough_tolerance)
        # A manual rival's budget stops being scarce once it is outbid, so its whole bid counts.
        ceilings = demand.auto_ceilings(rough.pricing._replace(multiplier=np.ones(len(start))))
        budgets, start = budgets._replace(auto_ceiling=ceilings), rough.scarcity
    return _search(demand, budgets, start, PRICED.price_tolerance)


def _search(demand: Demand, budgets: Budgets, start: Floats, tolerance: float) -> Prices:
    """Find the scarcities at which each campaign's expected spend meets its budget.

    Each takes its own Newton step, from `start`. Alone, those steps crawl when all prices must move
    together, so Anderson's method mixes them.
    """
    dearest = budgets.auto_ceiling
    if budgets.automatic.any():
        dearest = np.maximum(dearest, demand.highest_floors())
    most = np.minimum(budgets.max_auto_price, dearest / _LEAST_PROBABILITY)
    lowest = np.where(budgets.automatic, -np.log(np.maximum(most, 1e-9)), -np.inf)
    scarcity = np.maximum(start, lowest)
    targets: list[Floats] = []
    residuals: list[Floats] = []
    for _ in range(PRICED.price_rounds):
        found = demand.spend(budgets.pricing(scarcity))
        spend = found.amount
        step = np.maximum(_newton_step(scarcity, budgets, found), lowest - scarcity)
        weight = np.sqrt(np.minimum(budgets.money, spend + spend.sum() / max(len(spend), 1)))
        weight += 1e-9 * budgets.automatic  # a price that wins nothing yet must still rise
        if np.linalg.norm(step * weight) <= tolerance * np.linalg.norm(weight):
            break
        targets = [*targets[-PRICED.anderson_memory :], scarcity + step]
        residuals = [*residuals[-PRICED.anderson_memory :], step * weight]
        scarcity = np.maximum(_anderson(np.array(targets), np.array(residuals)), lowest)
    return Prices(scarcity, budgets.pricing(scarcity), found)


def _newton_step(scarcity: Floats, budgets: Budgets, found: Spend) -> Floats:
    """The change in each campaign's scarcity that moves its spend toward its budget."""
    money, width, spend = budgets.money, budgets.width, found.amount
    # The percent of spend gained for 1% more multiplier. What rivals contest moves as the softmax
    # does, and all of it against the thresholds.
    elasticity = 2 + PRICED.softmax_power * found.contested / np.maximum(spend, 1e-290)
    excess = np.log((spend + 0.01 * money + 1e-12) / (money + 1e-12)) * (money > 0)
    manual = np.where(budgets.automatic, 0.0, scarcity)
    slack = (manual + np.log(pacing_multipliers(manual, width))) / PRICED.pacing_gain
    binding = (1 + np.tanh(manual / width / 2)) / 2
    step = (excess - slack) / (binding * elasticity + (1 - binding) / PRICED.pacing_gain)
    longest = np.minimum(PRICED.max_step - np.minimum(manual, 0), PRICED.max_scarcity - manual)
    step = np.clip(step * (money > 0), -PRICED.max_step, longest)
    # An automatic campaign's price also raises what each of its ads costs.
    auto_step = np.clip(excess / (1 + elasticity), -PRICED.max_auto_step, PRICED.max_auto_step)
    return np.where(budgets.automatic, auto_step, step)


def _anderson(targets: Floats, residuals: Floats) -> Floats:
    """Anderson acceleration: the mix of the last targets whose residuals nearly cancel."""
    changes, last = np.diff(residuals, axis=0), residuals[-1]
    ridge = 0.01 * (last @ last) * np.eye(len(changes))
    mix = np.linalg.solve(changes @ changes.T + ridge, changes @ last)
    return targets[-1] - np.clip(mix @ np.diff(targets, axis=0), -PRICED.max_step, PRICED.max_step)
