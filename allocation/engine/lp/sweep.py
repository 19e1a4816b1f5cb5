"""One pass over every customer, at given prices for the budgets.

At prices λ, query j is worth max_i (1 - λ_i) u_ij, and the LP falls apart into a fractional
knapsack for each customer, whose last slot has a price μ_k. For any λ and μ that are not negative,

    Σ_i λ_i b_i + Σ_k μ_k c_k + Σ_j p_j max(0, max_i (1 - λ_i) u_ij - μ_k)

is an upper bound. Both maxima are softened, over a width of `softness` times the query's highest
bid: the inner one into a softmax and the outer one into a ramp. That splits ties, so that the same
pass gives an x, and makes the bound smooth enough for Newton's method.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numba
import numpy as np

from allocation.engine.lp import kernels
from allocation.engine.lp.problem import BidLists, Problem
from allocation.engine.planning import Floats, Ints

T = TypeVar("T")
_BLOCK = 1024  # curvature is kept within blocks of this many advertisers, to bound its memory
_WORTH_A_THREAD = 30_000


@dataclass(frozen=True)
class Sweep:
    prices: Floats  # λ_i
    softness: float
    slot_prices: Floats  # μ_k
    spend: Floats  # of each advertiser, which may be past the budget
    curvature: Floats  # row i: the fall in i's spend as each price in i's block rises
    soft_dual: float  # convex in the prices, with the gradient budget - spend
    bound: float
    value: float  # of the feasible x that `assignment` gives


def sweep(problem: Problem, prices: Floats, softness: float, guess: Floats | None = None) -> Sweep:
    """Allocate every query at these prices, and return the spend, the value and the bound.

    `guess` holds slot prices to start from.
    """
    bids, advertisers = problem.bids, len(problem.budget)
    shape = (advertisers, max(min(advertisers, _BLOCK), 1))
    values, share = value_kinds(bids, prices, softness)
    lists = (bids.first, bids.bidder, bids.bid, share)
    queries = (problem.first_query, problem.arrivals, problem.kind, problem.capacity)
    slot_prices = np.zeros(len(problem.capacity)) if guess is None else guess.copy()

    def fill(start: int, stop: int) -> tuple[Floats, Floats, Floats]:
        """Fill these customers' knapsacks: their duals, demand by kind, and curvature."""
        demand, curvature = np.zeros((len(bids), 2)), np.zeros(shape)
        duals = kernels.fill_knapsacks(
            start, stop, *queries, values, slot_prices, demand, *lists, curvature
        )
        return np.array(duals), demand, curvature

    (soft_dual, dual), demand, taken_back = _sum_over_threads(in_threads(fill, problem.first_query))

    def charge(start: int, stop: int) -> tuple[Floats, Floats]:
        """Add up each advertiser's spend and curvature over these kinds."""
        spend, curvature = np.zeros(advertisers), np.zeros(shape)
        kernels.charge_kinds(start, stop, *lists, values, demand, spend, curvature)
        return spend, curvature

    spend, curvature = _sum_over_threads(in_threads(charge, bids.first))
    budget = np.where(prices > 0, problem.budget, 0)
    return Sweep(
        prices=prices,
        softness=softness,
        slot_prices=slot_prices,
        spend=spend,
        curvature=curvature + taken_back,
        soft_dual=float(soft_dual + prices @ budget),
        # Past a price of 1 a bid is worth nothing already, so the bound holds with 1 in its place.
        bound=float(dual + np.minimum(prices, 1) @ budget),
        value=float(np.minimum(spend, problem.budget).sum()),
    )


def value_kinds(bids: BidLists, prices: Floats, softness: float) -> tuple[Floats, Floats]:
    """Each kind's best worth, soft worth and width, and each bid's share of its kind."""
    values, share = np.empty((len(bids), 3)), np.empty(len(bids.bid))
    arguments = (bids.first, bids.bidder, bids.bid, prices, softness, values, share)
    in_threads(lambda start, stop: kernels.value_kinds(start, stop, *arguments), bids.first)
    return values, share


def taken_and_shares(problem: Problem, swept: Sweep) -> tuple[Floats, Floats]:
    """How much of each query is allocated, and each bid's share of that. (F) and (C) hold."""
    values, share = value_kinds(problem.bids, swept.prices, swept.softness)
    margin = values[:, kernels.SOFT][problem.kind] - swept.slot_prices[problem.customer]
    width = values[:, kernels.WIDTH][problem.kind]
    taken: Floats = problem.arrivals * np.clip(0.5 + margin / width, 0, 1)
    # Slot prices are found only to within rounding.
    used = np.bincount(problem.customer, taken, len(problem.capacity)).astype(np.float64)
    return taken * scale_back(used, problem.capacity)[problem.customer], share


def assignment(problem: Problem, swept: Sweep) -> tuple[Floats, float]:
    """A feasible x by column, and its value. Whoever would overspend is scaled back to budget."""
    taken, share = taken_and_shares(problem, swept)
    x, scale = np.zeros(problem.size), scale_back(swept.spend, problem.budget)[problem.bids.bidder]
    bids = problem.bids
    return x, kernels.write_columns(problem.kind, bids.first, bids.bid, taken, share, scale, x)


def scale_back(used: Floats, limit: Floats) -> Floats:
    """The factors that bring each amount within its limit."""
    return np.divide(limit, used, out=np.ones(len(used)), where=used > limit)


def in_threads(work: Callable[[int, int], T], first: Ints) -> list[T]:
    """Call `work(start, stop)` in threads, on ranges of runs with equally many entries."""
    threads = min(numba.config.NUMBA_NUM_THREADS, int(first[-1]) // _WORTH_A_THREAD)
    if threads <= 1:
        return [work(0, len(first) - 1)]
    inner = np.searchsorted(first, np.arange(1, threads) * first[-1] // threads).tolist()
    ranges = list(pairwise([0, *inner, len(first) - 1]))
    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(work, *span) for span in ranges[1:]]
        return [work(*ranges[0]), *(other.result() for other in others)]


def _sum_over_threads(results: list[tuple[Floats, ...]]) -> tuple[Floats, ...]:
    for result in results[1:]:
        for total, part in zip(results[0], result, strict=True):
            total += part
    return results[0]
