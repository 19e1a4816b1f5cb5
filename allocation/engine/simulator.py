"""A month of visits through a policy, with the calls that the live decision makes."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from allocation.engine.bids import DAY_MINUTES, MICROS, BidRule
from allocation.engine.clock import DAY_SECONDS, midnights, place_week_minutes
from allocation.engine.limits import refusal
from allocation.engine.planning import (
    SAMPLE_SIZE,
    Floats,
    Ints,
    Market,
    Planner,
    Population,
    Visits,
)
from allocation.engine.policies import load_planner, load_policy
from allocation.engine.policy import SENT, Offer, Query


class SimulatedQuery(NamedTuple):
    """A query of the month, in sending hours, on which some running campaign bids."""

    visit: int  # position in `Population.visits`
    customer: int  # position in the population
    place: int  # its id
    time: float
    day: int  # of the month, from 0
    minute: int  # of the place's day
    bids: Sequence[BidRule]


class Sale(NamedTuple):
    knock: SimulatedQuery
    campaign: int  # its id
    micros: int


@dataclass(frozen=True)
class Month:
    """`market` and `population` as the month begins, but with the month's visits too.

    Visits may be in any order; of a customer's visits in one slot, only the first is a query.
    """

    market: Market
    population: Population
    budget_micros: Sequence[int] | None = None  # where a float is not exact enough
    visit_times: Floats | None = None  # where whole seconds are not

    @cached_property
    def midnights(self) -> Ints:
        return midnights(self.market.month_start, self.market.month_end, self.market.timezone)

    @property
    def days(self) -> int:
        return len(self.midnights) - 1

    @cached_property
    def budgets(self) -> dict[int, int]:
        """In micros, by campaign id."""
        campaigns = self.market.campaigns
        micros = self.budget_micros or [round(each * MICROS) for each in campaigns.budget.tolist()]
        return dict(zip(campaigns.ids.tolist(), micros, strict=True))

    @cached_property
    def queries(self) -> Ints:
        """The visits that are queries, in time order."""
        visits = self.population.visits
        order = np.argsort(self._times, kind="stable")
        slots = visits.time[order] // self.market.slot_seconds
        keys = (slots - slots[:1]) * len(self.population.ids) + visits.customer[order]
        return order[np.sort(np.unique(keys, return_index=True)[1])]

    @cached_property
    def knocks(self) -> list[SimulatedQuery]:
        market, population, visits = self.market, self.population, self.population.visits
        campaigns = market.campaigns
        dates = {
            campaign: (starts, ends)
            for campaign, starts, ends in zip(
                campaigns.ids.tolist(), campaigns.starts, campaigns.ends, strict=True
            )
        }
        chosen = self._between(market.month_start, market.month_end)
        customers, places, times = (
            visits.customer[chosen],
            visits.place[chosen],
            visits.time[chosen],
        )
        columns = (
            chosen,
            customers,
            market.place_ids[places],
            self._times[chosen],
            np.searchsorted(self.midnights, times, side="right") - 1,
            *np.divmod(place_week_minutes(market, places, times), DAY_MINUTES),
            population.audience[customers],
        )
        knocks = []
        for visit, customer, place, time, day, weekday, minute, audience in zip(
            *(column.tolist() for column in columns), strict=True
        ):
            if not market.hours.start <= minute < market.hours.end:
                continue
            bids = [
                rule
                for rule in market.bids.match(
                    place, population.audiences[audience], weekday, minute
                )
                if (span := dates.get(rule.campaign)) and span[0] <= time < span[1]
            ]
            if bids:
                knocks.append(SimulatedQuery(visit, customer, place, time, day, minute, bids))
        return knocks

    def known_at(self, now: int, history_days: int) -> Population:
        """The population with those of its visits that a rebuild at `now` would read."""
        visits, past = self.population.visits, self._between(now - history_days * DAY_SECONDS, now)
        known = Visits(visits.customer[past], visits.place[past], visits.time[past])
        return replace(self.population, visits=known)

    @cached_property
    def _times(self) -> Floats:
        exact = self.visit_times
        return self.population.visits.time.astype(np.float64) if exact is None else exact

    def _between(self, start: int, end: int) -> Ints:
        first, last = np.searchsorted(self.population.visits.time[self.queries], [start, end])
        return self.queries[first:last]


class Gate:
    """The limits that every ad must pass, and the month's accounts in exact micros."""

    def __init__(self, month: Month) -> None:
        population, campaigns = month.population, month.market.campaigns
        self.month = month
        self.sales: list[Sale] = []
        self.plans = [population.plans[plan] for plan in population.plan.tolist()]
        self.sent: list[list[float]] = [[] for _ in self.plans]
        self.spent = dict.fromkeys(month.budgets, 0)
        self._days = list(pairwise(month.midnights.tolist()))
        self._spent_on: dict[tuple[int, int], int] = defaultdict(int)
        self._daily_limits = {
            campaign: round(limit * MICROS)
            for campaign, limit in zip(month.budgets, campaigns.daily_limit.tolist(), strict=True)
            if limit < np.inf
        }

    def offers(self, knock: SimulatedQuery) -> list[Offer]:
        """None, if the customer's limits allow no ad now."""
        sent = self.sent[knock.customer]
        if refusal(
            hours=self.month.market.hours,
            minute=knock.minute,
            plan=self.plans[knock.customer],
            sent_this_month=len(sent),
            recent_ads=sent,
            time=knock.time,
            day=self._days[knock.day],
        ):
            return []
        budgets = self.month.budgets
        return [
            Offer(
                rule.campaign,
                rule.micros / MICROS,
                charge / MICROS,
                budgets[rule.campaign] / MICROS,
                self.spent[rule.campaign] / MICROS,
            )
            for rule in knock.bids
            if (charge := self._charge(rule, knock.day)) > 0
        ]

    def sell(self, knock: SimulatedQuery, campaign: int) -> None:
        rule = next(rule for rule in knock.bids if rule.campaign == campaign)
        charge = self._charge(rule, knock.day)
        self.spent[campaign] += charge
        self._spent_on[campaign, knock.day] += charge
        self.sent[knock.customer].append(knock.time)
        self.sales.append(Sale(knock, campaign, charge))

    def _charge(self, rule: BidRule, day: int) -> int:
        charge = min(rule.micros, self.month.budgets[rule.campaign] - self.spent[rule.campaign])
        if (limit := self._daily_limits.get(rule.campaign)) is not None:
            return min(charge, limit - self._spent_on[rule.campaign, day])
        return charge


def simulate(
    month: Month, policy: str, *, seed: int = 0, advance: Callable[[int], None] | None = None
) -> list[Sale]:
    """The ads that a live policy sends, with its tables rebuilt at each midnight.

    `advance(1)` is called after each day.
    """
    market, gate, planner = month.market, Gate(month), load_planner(policy)
    draws = iter(np.random.default_rng(seed).random(len(month.knocks)).tolist())
    by_day = defaultdict(list)
    for knock in month.knocks:
        by_day[knock.day].append(knock)
    summary: bytes | None = None
    rows: Sequence[bytes | None] = [None] * len(gate.plans)
    for day, midnight in enumerate(month.midnights[:-1].tolist()):
        if planner is not None:
            summary, rows = _rebuild(planner, gate, midnight, summary)
        chooser = load_policy(policy, summary)
        for knock, draw in zip(by_day[day], draws, strict=False):
            if not (offers := gate.offers(knock)):
                continue
            capacity = gate.plans[knock.customer].monthly_ads
            query = Query(
                time=int(knock.time),
                month_start=market.month_start,
                month_end=market.month_end,
                place=knock.place,
                capacity=capacity,
                capacity_left=capacity - len(gate.sent[knock.customer]),
                row=rows[knock.customer],
                draw=draw,
            )
            choice = chooser.choose(query, offers)
            if choice.reason == SENT and choice.offer is not None:
                gate.sell(knock, choice.offer.campaign)
        if advance is not None:
            advance(1)
    return gate.sales


def _rebuild(
    planner: Planner, gate: Gate, now: int, previous: bytes | None
) -> tuple[bytes, Sequence[bytes | None]]:
    month = gate.month
    spent = np.array([micros / MICROS for micros in gate.spent.values()])
    market = replace(month.market, now=now, campaigns=replace(month.market.campaigns, spent=spent))
    left = [plan.monthly_ads - len(sent) for plan, sent in zip(gate.plans, gate.sent, strict=True)]
    population = replace(
        month.known_at(now, planner.history_days), capacity_left=np.array(left, dtype=np.int64)
    )
    survey = planner.survey(market, _sample(population), previous)
    return survey.summary, planner.fill(market, survey, population)


def _sample(population: Population) -> Population:
    everyone = len(population.ids)
    if everyone <= SAMPLE_SIZE:
        return population
    chosen = np.sort(np.random.default_rng(0).choice(everyone, SAMPLE_SIZE, replace=False))
    position = np.full(everyone, -1)
    position[chosen] = np.arange(len(chosen))
    visits = population.visits
    theirs = position[visits.customer] >= 0
    return replace(
        population,
        ids=population.ids[chosen],
        capacity_left=population.capacity_left[chosen],
        plan=population.plan[chosen],
        audience=population.audience[chosen],
        visits=Visits(position[visits.customer[theirs]], visits.place[theirs], visits.time[theirs]),
        share=population.share * len(chosen) / everyone,
    )
