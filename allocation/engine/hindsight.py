"""What could have been earned by someone who saw the whole month beforehand."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from allocation.engine.bids import MICROS, BidRule
from allocation.engine.limits import PlanLimits
from allocation.engine.lp.exact import Limit
from allocation.engine.lp.problem import Problem
from allocation.engine.lp.rounding import NOBODY, allocate
from allocation.engine.lp.solver import solve


class HindsightQuery(NamedTuple):
    """A query that arrived, from a customer who may be sent ads."""

    customer: int  # position in `plans`
    time: float  # Unix seconds
    day: int  # any number that names the operator's day
    bids: Sequence[BidRule]  # one for each campaign that bids


def hindsight_value(
    arrivals: Sequence[HindsightQuery], budgets: Mapping[int, float], plans: Sequence[PlanLimits]
) -> float:
    """The optimum of LP_BC over the queries that arrived: no policy can earn more."""
    queries = [arrivals[n] for n in _by_customer_and_time(arrivals)]
    return solve(_lp_problem(queries, budgets, plans)).bound


def allocate_offline(
    arrivals: Sequence[HindsightQuery], budgets: Mapping[int, float], plans: Sequence[PlanLimits]
) -> list[int | None]:
    """With the month known, give each query a campaign or None, within budgets and caps."""
    order = _by_customer_and_time(arrivals)
    queries = [arrivals[n] for n in order]
    advertisers = allocate(_lp_problem(queries, budgets, plans), list(_plan_limits(queries, plans)))
    campaigns = list(budgets)
    chosen: list[int | None] = [None] * len(arrivals)
    for n, i in zip(order, advertisers, strict=True):
        if i != NOBODY:
            chosen[n] = campaigns[i]
    return chosen


def _by_customer_and_time(arrivals: Sequence[HindsightQuery]) -> list[int]:
    """The queries' positions, sorted by customer and then by time."""
    return sorted(range(len(arrivals)), key=lambda n: (arrivals[n].customer, arrivals[n].time))


def _lp_problem(
    queries: Sequence[HindsightQuery], budgets: Mapping[int, float], plans: Sequence[PlanLimits]
) -> Problem:
    """State these queries, budgets and monthly caps as an LP in which every query arrives."""
    position = {campaign: i for i, campaign in enumerate(budgets)}
    return Problem.of(
        budget=list(budgets.values()),
        capacity=[plan.monthly_ads for plan in plans],
        customer=[query.customer for query in queries],
        arrivals=np.ones(len(queries)),
        bids=[
            [(position[rule.campaign], rule.micros / MICROS) for rule in query.bids]
            for query in queries
        ],
    )


def _plan_limits(queries: Sequence[HindsightQuery], plans: Sequence[PlanLimits]) -> Iterator[Limit]:
    """The plans' daily caps and gaps between ads as LP constraints, where they can bind."""
    for k, group in groupby(range(len(queries)), lambda j: queries[j].customer):
        own, (_, daily_ads, gap_minutes) = list(group), plans[k]
        if daily_ads is not None:
            for _, of_day in groupby(own, lambda j: queries[j].day):
                if len(same_day := list(of_day)) > daily_ads:
                    yield Limit(same_day, daily_ads)
        if gap_minutes:
            times = [queries[j].time for j in own]
            for n, time in enumerate(times):
                if len(close := own[n : bisect_left(times, time + gap_minutes * 60)]) > 1:
                    yield Limit(close, 1)
