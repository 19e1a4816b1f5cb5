"""Policies side by side on one month, against the best allocation in hindsight."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate

from allocation.engine.bids import MICROS
from allocation.engine.hindsight import Arrival, allocate_offline, hindsight_value
from allocation.engine.limits import PlanLimits
from allocation.engine.policies import ALL_POLICIES, OFFLINE
from allocation.engine.simulator import Gate, Month, Sale, simulate


@dataclass(frozen=True)
class Outcome:
    policy: str
    sales: list[Sale]
    revenue_micros: int
    share: float | None  # of the hindsight LP; None if that is 0
    budget_used: float  # a share of all budgets
    capacity_used: float  # and of all consenting customers' ads
    running_micros: list[int]  # revenue up to the end of each day


@dataclass(frozen=True)
class Comparison:
    hindsight: float
    outcomes: list[Outcome]


def compare(
    month: Month,
    policies: Sequence[str] = ALL_POLICIES,
    *,
    seed: int = 0,
    advance: Callable[[int], None] | None = None,
) -> Comparison:
    """`advance` is told of steps as they are done: `month.days` of them for each policy."""
    best = hindsight(month)
    outcomes = []
    for policy in policies:
        if policy == OFFLINE:
            sales = _offline(month)
            if advance is not None:
                advance(month.days)
        else:
            sales = simulate(month, policy, seed=seed, advance=advance)
        outcomes.append(_outcome(month, policy, sales, best))
    return Comparison(best, outcomes)


def hindsight(month: Month) -> float:
    """What no policy can exceed, within the monthly budgets and caps."""
    return hindsight_value(*_instance(month))


def _instance(month: Month) -> tuple[list[Arrival], dict[int, float], list[PlanLimits]]:
    return (
        [Arrival(knock.customer, knock.time, knock.day, knock.bids) for knock in month.knocks],
        {campaign: micros / MICROS for campaign, micros in month.budgets.items()},
        Gate(month).plans,
    )


def _offline(month: Month) -> list[Sale]:
    gate = Gate(month)
    for knock, campaign in zip(month.knocks, allocate_offline(*_instance(month)), strict=True):
        if campaign is not None and any(offer.campaign == campaign for offer in gate.offers(knock)):
            gate.sell(knock, campaign)
    return gate.sales


def _outcome(month: Month, policy: str, sales: list[Sale], best: float) -> Outcome:
    daily = [0] * month.days
    for sale in sales:
        daily[sale.knock.day] += sale.micros
    revenue = sum(daily)
    return Outcome(
        policy=policy,
        sales=sales,
        revenue_micros=revenue,
        share=revenue / MICROS / best if best > 0 else None,
        budget_used=revenue / (sum(month.budgets.values()) or 1),
        capacity_used=len(sales) / (sum(plan.monthly_ads for plan in Gate(month).plans) or 1),
        running_micros=list(accumulate(daily)),
    )
