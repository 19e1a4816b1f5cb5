"""Policies side by side on one month, against the best allocation in hindsight."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from allocation.engine import lift, reasons
from allocation.engine.baselines import Greedy
from allocation.engine.bids import MICROS, BidRule
from allocation.engine.clock import DAY_SECONDS
from allocation.engine.hindsight import HindsightQuery, allocate_offline, hindsight_value
from allocation.engine.limits import PlanLimits
from allocation.engine.month import Month
from allocation.engine.policies import ALL_POLICIES, OFFLINE
from allocation.engine.simulator import SentAd, Simulation

_NEVER_ELIGIBLE = reasons.in_groups(reasons.Group.FIXED_LIMIT)


class CampaignLift(NamedTuple):
    campaign: int
    treated: lift.Group
    held_out: lift.Group
    lift: lift.Lift | None  # None if a group is too small, or no store can be seen
    cost_micros: int  # its charges, surcharges and fees


@dataclass(frozen=True)
class PolicyResult:
    policy: str
    ads: list[SentAd]
    revenue_micros: int  # the charges
    share: float | None  # of the hindsight LP; None if that is 0, or automatic bids can pass it
    budget_used: float  # a share of all budgets
    capacity_used: float  # and of all consenting customers' ads
    running_micros: list[int]  # revenue up to the end of each day
    redemptions: int
    fee_micros: int
    lifts: list[CampaignLift]  # one for each campaign with a hold-out

    @property
    def income_micros(self) -> int:
        return self.revenue_micros + self.fee_micros


@dataclass(frozen=True)
class Comparison:
    hindsight: float
    outcomes: list[PolicyResult]


def compare(
    month: Month,
    policies: Sequence[str] = ALL_POLICIES,
    *,
    seed: int = 0,
    advance: Callable[[int], None] | None = None,
) -> Comparison:
    """Simulate the month under each policy, and score it against the best in hindsight.

    `advance` is told of steps as they are done: `month.days` of them for each policy.
    """
    best = hindsight(month)
    results = []
    for policy in policies:
        if policy == OFFLINE:
            simulation = _simulate_offline(month, seed)
            if advance is not None:
                advance(month.days)
        else:
            simulation = Simulation(month, seed=seed).run(policy, advance)
        results.append(_summarise(policy, simulation, best))
    return Comparison(best, results)


def hindsight(month: Month) -> float:
    """The most that any policy could charge in the month: the LP's optimum over its queries."""
    return hindsight_value(*_hindsight_inputs(month, [query.bids for query in month.queries]))


def eligible_bids(month: Month) -> list[list[BidRule]]:
    """For each query, the bids that no floor, exclusion, mute or closed store rules out."""
    untouched = Simulation(month)
    auction, eligible = untouched.auction(Greedy()), []
    for query in month.queries:
        why = untouched.decide(auction, query, query.bids).reasons
        eligible.append([rule for rule in query.bids if why[rule.campaign] not in _NEVER_ELIGIBLE])
    return eligible


def lifts(simulation: Simulation, *, redemptions: bool = True) -> list[CampaignLift]:
    """Measure the lift of each campaign with a hold-out, in a finished simulation.

    A visit to a store is one to a place that stands for it, or with `redemptions` one there.
    """
    month, geography = simulation.month, simulation.month.market.bids.geography
    visits = month.population.visits
    redeemed, costs = defaultdict(list), Counter[int]()
    for ad in simulation.ads:
        costs[ad.campaign] += ad.micros + ad.surcharge + ad.fee
        if redemptions and ad.redeemed_at is not None:
            advertiser = month.campaigns[ad.campaign].advertiser
            redeemed[advertiser].append((ad.query.customer, ad.redeemed_at))

    found = []
    for bidder in month.campaigns.values():
        if not bidder.limits.holdout_percent:
            continue
        exposed = simulation.exposures[bidder.id]
        since = np.full(len(month.population.ids), np.inf)
        since[list(exposed)] = [exposure.time for exposure in exposed.values()]
        places = geography.store_places(bidder.advertiser)
        there = np.isin(month.market.place_ids[visits.place], list(places))
        later = there & (month.times > since[visits.customer]) & (month.times < month.until)
        seen = zip(visits.customer[later].tolist(), month.times[later].tolist(), strict=True)
        visitors = {
            customer
            for customer, time in (*seen, *redeemed[bidder.advertiser])
            if 0 <= time - since[customer] <= lift.WINDOW_DAYS * DAY_SECONDS
        }
        held = {customer for customer, exposure in exposed.items() if exposure.held_out}
        treated, held_out = (
            lift.Group(len(each), len(each & visitors)) for each in (set(exposed) - held, held)
        )
        measured = lift.measure(treated, held_out) if places else None
        found.append(CampaignLift(bidder.id, treated, held_out, measured, costs[bidder.id]))
    return found


def _customers_plans(month: Month) -> list[PlanLimits]:
    return [month.population.plans[plan] for plan in month.population.plan.tolist()]


def _hindsight_inputs(
    month: Month, bids: Sequence[Sequence[BidRule]]
) -> tuple[list[HindsightQuery], dict[int, float], list[PlanLimits]]:
    """The month's queries with these bids, its budgets and its plans, for the hindsight LP."""
    queries = [
        HindsightQuery(query.customer, query.time, query.day, its_bids)
        for query, its_bids in zip(month.queries, bids, strict=True)
    ]
    budgets = {campaign: micros / MICROS for campaign, micros in month.budgets.items()}
    return queries, budgets, _customers_plans(month)


def _simulate_offline(month: Month, seed: int) -> Simulation:
    """Plan the month in hindsight. Each planned ad must still pass the auction's limits."""
    simulation = Simulation(month, seed=seed)
    auction = simulation.auction(Greedy())
    plan = allocate_offline(*_hindsight_inputs(month, eligible_bids(month)))
    for query, campaign in zip(month.queries, plan, strict=True):
        if bids := [rule for rule in query.bids if rule.campaign == campaign]:
            simulation.book(query, simulation.decide(auction, query, bids))
    simulation.redeem_until(month.until)
    return simulation


def _summarise(policy: str, simulation: Simulation, best: float) -> PolicyResult:
    """Total a finished simulation's revenue, ads, fees and lift. `best` is the hindsight LP."""
    month, ads = simulation.month, simulation.ads
    daily = [0] * month.days
    for ad in ads:
        daily[ad.query.day] += ad.micros
    revenue = sum(daily)
    return PolicyResult(
        policy=policy,
        ads=ads,
        revenue_micros=revenue,
        share=revenue / MICROS / best
        if best > 0 and not month.market.campaigns.automatic.any()
        else None,
        budget_used=revenue / (sum(month.budgets.values()) or 1),
        capacity_used=len(ads) / (sum(plan.monthly_ads for plan in _customers_plans(month)) or 1),
        running_micros=list(accumulate(daily)),
        redemptions=sum(ad.redeemed_at is not None for ad in ads),
        fee_micros=sum(ad.fee for ad in ads),
        lifts=lifts(simulation),
    )
