"""What a month would have earned with another cap, reward or floor, or with lower bids.

The month is played as it was and as it might have been, under its own terms. The difference
is added to the ledgers' own figures, so that the simulation's error mostly cancels. It also looks
for the cap that would pay, and the floor that would earn most.
"""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from allocation.engine.bids import MICROS
from allocation.engine.forecast import HISTORY_DAYS
from allocation.engine.simulator import Simulation
from allocation.tables.catalog_keeper import current_catalog
from common.errors import Refusal
from common.money import to_micros
from customers import rewards
from customers.models import Plan
from customers.rewards import Reward
from reports.finance import counting
from reports.finance.margins import Margin, margins
from reports.period import Period
from reports.studies import floors, past
from reports.studies.models import WhatIf
from reports.studies.responses import learnt_responses

SAMPLE_SIZE = 2_000
_DOUBLINGS, _HALVINGS = 3, 4  # at most, in the search for a cap


class PlanFigures(NamedTuple):
    plan: str
    monthly_ads: int
    discount_percent: float
    customers: float
    ads: float
    income: float
    text_cost: float
    discounts: float | None  # None while the plan's typical bill is not set
    points: float
    prepaid_reward: str = ""  # a credit or a bundle, in words
    prepaid_amount: float = 0

    @property
    def margin(self) -> float | None:
        costs = self.text_cost + self.points
        return None if self.discounts is None else self.income - self.discounts - costs


Plans = dict[int, PlanFigures]  # by id


def run(study: WhatIf) -> None:
    """Play the month with and without the change, and put the margins and floors on `study`."""
    stored = past.read(
        study.month, current_catalog(), history_days=HISTORY_DAYS, sample_size=SAMPLE_SIZE
    )
    carrier = stored.carrier
    if (plan := stored.plans.get(study.plan_id)) is None or rewards.cost(plan) is None:
        raise Refusal("no_plan", "The plan, or its typical bill, has been deleted.")
    responses = learnt_responses(stored, at=study.as_of)
    days = len(past.visits_by_day(stored.days(study.period, until=study.as_of)))
    advance = study.reporting(steps=days * (2 + _DOUBLINGS + _HALVINGS + floors.MOST_RUNS))

    @cache
    def play(cap: int | None, floor: Decimal, bid_share: float) -> Plans:
        caps = {} if cap is None else {plan.pk: cap}
        month = stored.days(study.period, until=study.as_of, caps=caps)
        market = floors.with_prices(month.market, to_micros(floor), bid_share)
        simulation = Simulation(replace(month, market=market, responses=responses))
        simulation.run(carrier.policy, advance)
        return _by_plan(simulation, stored, study.period)

    # The ledgers hold the ads that went past the month's cap, so the month as it was must too.
    played = play(None if stored.mixed_caps else plan.monthly_ads, carrier.floor, 1.0)
    counting.refresh_due(at=study.as_of)
    booked = {m.plan.pk: m for m in margins(carrier, study.month) if m.plan}
    from_ledgers = stored.own_budgets and plan.pk in booked
    before = {
        id_: _with_ledger_figures(each, booked[id_]) if from_ledgers and id_ in booked else each
        for id_, each in played.items()
    }
    floor = carrier.floor if study.floor is None else study.floor
    reward = Reward.of(plan, carrier.currency)
    amount = study.discount_percent if reward.is_discount else study.reward_amount

    def changed_to(new: Plans) -> Plans:
        return {id_: _plus_difference(before[id_], played[id_], each) for id_, each in new.items()}

    def with_cap(cap: int) -> Plans:
        moved = changed_to(play(cap, floor, 1.0))
        own = moved[plan.pk]._replace(monthly_ads=cap)
        if amount is not None:
            own = _with_reward(own, plan, reward, amount, study.period)
        return moved | {plan.pk: own}

    cap = plan.monthly_ads if study.monthly_ads is None else study.monthly_ads
    tried = _search(with_cap, plan.pk, cap)

    def earnings(floor: Decimal, bid_share: float) -> floors.Earnings:
        found = changed_to(play(cap, floor, bid_share))
        columns = ((each.ads, each.income, each.text_cost) for each in found.values())
        return floors.Earnings(float(floor), bid_share, *map(sum, zip(*columns, strict=True)))

    study.sample_share = stored.share
    study.results = {
        "from_ledgers": from_ledgers,
        "reward": [reward.kind, reward.bundle_name, reward.single],
        "policy": carrier.policy,
        "before": _records(before),
        "after": _records(tried[cap]),
        "caps": [
            _records({plan.pk: each[plan.pk]})[0] | {"all_plans": _total_margin(each)}
            for _, each in sorted(tried.items())
        ],
    }
    # The floors take most of the time, so the page shows the answer that was asked for meanwhile.
    study.save(update_fields=["results", "sample_share"])
    month = stored.days(study.period, until=study.as_of)
    study.results |= floors.study(month, earnings, present=carrier.floor, asked=floor)
    study.percent_done = 100


def _search(with_cap: Callable[[int], Plans], plan: int, cap: int) -> dict[int, Plans]:
    """If the plan loses at `cap`, double it until it pays, and then halve the gap. By cap tried."""
    tried = {cap: with_cap(cap)}

    def pays(cap: int) -> bool:
        tried[cap] = with_cap(cap)
        return (tried[cap][plan].margin or 0) >= 0

    if pays(cap):
        return tried
    low = cap
    for _ in range(_DOUBLINGS):
        if pays(high := max(2 * low, 1)):
            break
        low = high
    else:
        return tried
    for _ in range(_HALVINGS):
        if (middle := (low + high) // 2) > low:
            low, high = (low, middle) if pays(middle) else (middle, high)
    return tried


def _with_reward(
    figures: PlanFigures, plan: Plan, reward: Reward, amount: Decimal, period: Period
) -> PlanFigures:
    """A plan's figures had its reward been of another amount. Its costs change in proportion."""
    figures = figures._replace(**_terms(reward.resized(amount)))
    if not reward.amount:  # a discount of 0%
        cost = amount * (plan.monthly_bill or 0) / 100
        return figures._replace(discounts=_reward_costs(figures.customers, cost, period))
    scale = float(amount / reward.amount)
    points = figures.points if reward.is_discount else figures.points * scale
    return figures._replace(discounts=(figures.discounts or 0) * scale, points=points)


def _terms(reward: Reward) -> dict[str, Any]:
    """The fields of `PlanFigures` that describe a reward."""
    amount = float(reward.amount)
    if reward.is_discount:
        return {"discount_percent": amount}
    return {"discount_percent": 0.0, "prepaid_reward": str(reward), "prepaid_amount": amount}


def _by_plan(simulation: Simulation, stored: past.StoredMonth, period: Period) -> Plans:
    """Total a simulation's ads, income and costs by plan, scaled to all customers."""
    month, position = simulation.month, stored.month.population.plan
    sums = np.zeros((len(stored.plans), 3))
    for ad in simulation.ads:
        cost = month.campaigns[ad.campaign].segments * month.segment_cost
        income = ad.micros + ad.surcharge + ad.fee
        sums[position[ad.query.customer]] += 1, income / MICROS, cost / MICROS
    customers = np.bincount(position, minlength=len(sums)) / stored.share
    return {
        id_: PlanFigures(
            plan=plan.name,
            monthly_ads=plan.monthly_ads,
            **_terms(Reward.of(plan, stored.carrier.currency)),
            customers=count,
            ads=ads,
            income=income,
            text_cost=text_cost,
            discounts=_reward_costs(count, rewards.cost(plan), period),
            points=0,
        )
        for (id_, plan), count, (ads, income, text_cost) in zip(
            stored.plans.items(), customers.tolist(), (sums / stored.share).tolist(), strict=True
        )
    }


def _reward_costs(customers: float, each: Decimal | None, period: Period) -> float | None:
    if each is None:
        return None if customers else 0
    elapsed = len(period.days) / len(period.to_months_end.days)
    return customers * float(each) * elapsed


def _with_ledger_figures(played: PlanFigures, margin: Margin) -> PlanFigures:
    return played._replace(
        customers=margin.customers or played.customers,
        ads=margin.ads,
        income=float(margin.income),
        text_cost=float(margin.text_cost),
        discounts=None if margin.discounts is None else float(margin.discounts),
        points=float(margin.points or 0),
    )


def _plus_difference(base: PlanFigures, old: PlanFigures, new: PlanFigures) -> PlanFigures:
    return base._replace(
        ads=max(base.ads + new.ads - old.ads, 0),
        income=max(base.income + new.income - old.income, min(base.income, 0)),
        text_cost=max(base.text_cost + new.text_cost - old.text_cost, 0),
    )


def _records(plans: Plans) -> list[dict[str, Any]]:
    return [each._asdict() | {"id": id_, "margin": each.margin} for id_, each in plans.items()]


def _total_margin(plans: Plans) -> float | None:
    found = [each.margin for each in plans.values()]
    return None if None in found else sum(each or 0 for each in found)
