"""The expectation LP of a forecast, from now to the month's end."""

from typing import NamedTuple

import numpy as np

from allocation.engine.budgets import spendable
from allocation.engine.clock import midnights
from allocation.engine.forecast import Forecast, learn, predict
from allocation.engine.forecast.sparse import GOLDEN
from allocation.engine.lp.prices import find_prices
from allocation.engine.lp.problem import BidLists, Problem, offsets
from allocation.engine.planning import Floats, Ints, Market, Population

GAP = 1e-3
_CROWD_QUERIES = 64


class Expected(NamedTuple):
    revenue: float  # the most that any policy can expect, if the forecast is right (Lemma 1)
    queries: list[float]  # for today and each later day of the month


def expectation_lp(market: Market, forecast: Forecast, population: Population) -> Problem:
    """Build the LP over these customers' forecast queries, with their share of each budget.

    Queries of one kind merge into one, whatever their dates. The forecast lets anyone turn up
    wherever the crowd goes. That would be thousands of queries for each customer, so each gets a
    stratified sample of them.
    """
    expected = forecast.outlook.queries * (population.capacity_left > 0)
    own, customers = forecast.own, len(expected)
    first_query = own.start + _CROWD_QUERIES * np.arange(customers + 1)
    arrivals, kind = np.empty(first_query[-1]), np.empty(first_query[-1], np.int32)

    owner = own.owner
    of_own = np.arange(len(owner)) + _CROWD_QUERIES * owner
    arrivals[of_own], kind[of_own] = own.value * expected[owner], own.column
    of_crowd = first_query[1:, None] - np.arange(1, _CROWD_QUERIES + 1)
    arrivals[of_crowd] = (forecast.crowd_share * expected / _CROWD_QUERIES)[:, None]
    kind[of_crowd] = _crowd_kinds(forecast, population.ids)

    candidates = forecast.kinds.candidates
    # The last kind has no bids. It stands for the crowd where there are no places to go.
    first_bid = np.append(candidates.start, candidates.start[-1])
    return Problem(
        budget=spendable(market) * population.share,
        capacity=_capacities(market, population),
        first_query=first_query,
        arrivals=arrivals,
        kind=kind,
        bids=BidLists(first_bid, candidates.column.astype(np.int32), candidates.value),
    )


def expect(market: Market, sample: Population) -> Expected:
    """Forecast all customers' daily queries to the month's end, and the LP's bound on revenue."""
    forecast = predict(market, learn(market, sample), sample)
    return Expected(
        revenue=find_prices(expectation_lp(market, forecast, sample), GAP).bound / sample.share,
        queries=(forecast.daily_queries(market.timezone) / sample.share).tolist(),
    )


def _crowd_kinds(forecast: Forecast, ids: Ints) -> Ints:
    """For each customer, a stratified sample of the kinds of query that their audience makes."""
    crowd, highest = forecast.crowd, forecast.kinds.highest_bids()
    kinds = np.full((len(ids), _CROWD_QUERIES), len(highest))
    members = np.argsort(forecast.audience, kind="stable")
    first_member = offsets(np.bincount(forecast.audience, minlength=len(forecast.audiences)))
    for audience in np.flatnonzero(np.diff(crowd.start)):
        entries = slice(*crowd.start[audience : audience + 2])
        order = np.argsort(highest[crowd.column[entries]], kind="stable")
        before = crowd.value[entries][order].cumsum()[:-1]
        who = members[slice(*first_member[audience : audience + 2])]
        offset = (ids[who, None] - 1) * GOLDEN % 1  # ids count from 1
        points = (offset + np.arange(_CROWD_QUERIES)) / _CROWD_QUERIES
        kinds[who] = crowd.column[entries][order][np.searchsorted(before, points, side="right")]
    return kinds


def _capacities(market: Market, population: Population) -> Floats:
    """The ads that each customer can still take this month, within their daily cap too."""
    days = len(midnights(market.now, market.month_end, market.timezone)) - 1
    by_day = [np.inf if p.daily_ads is None else p.daily_ads * days for p in population.plans]
    return np.clip(population.capacity_left, 0, np.array(by_day, np.float64)[population.plan])
