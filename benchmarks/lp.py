"""The LP by prices: beside HiGHS on one instance, and on a city beside a tenth of it.

bin/bench lp [--columns 1000000] [--customers 1000000]
"""

import argparse
import multiprocessing
import pickle
import resource
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import highspy
import numpy as np

from allocation.engine.forecast.history import read_history
from allocation.engine.forecast.kinds import price_kinds, situations_of
from allocation.engine.lp.prices import find_prices
from allocation.engine.lp.problem import BidLists, Problem
from allocation.engine.lp.solver import solve
from benchmarks.harness import CAMPAIGNS, PLACES, Row, peak_bytes, report, say
from scenarios.backtest import month_of_scenario
from scenarios.city import City

T = TypeVar("T")
GAP = 1e-3
_MONTH = date(2026, 3, 1)
_DAYS_SEEN = 14
_REPEATS = 3
# The interior point method may stop at the same gap as we do. Simplex has no such setting.
_HIGHS_METHODS = {
    "interior point": {"solver": "ipm", "ipm_optimality_tolerance": GAP, "run_crossover": "off"},
    "simplex": {"solver": "simplex"},
}
_FRESH = multiprocessing.get_context("spawn")


class Run(NamedTuple):
    method: str
    seconds: float
    value: float


def city_lp(customers: int) -> Problem:
    """LP_BC for a month in which each customer goes on as in the last two weeks."""
    city = City(customers=customers, places=PLACES, campaigns=CAMPAIGNS)
    start = _MONTH - timedelta(_DAYS_SEEN)
    month = month_of_scenario(city.scenario(month=_MONTH, start=start, end=_MONTH))
    market, people = month.market, month.population
    history, situations = read_history(market, people), situations_of(market)

    audiences = len(people.audiences)
    kinds = len(situations.place) * audiences
    offers = price_kinds(market, people.audiences, *np.divmod(np.arange(kinds), audiences)).offers
    kind = situations.at[history.place, history.step] * audiences
    kind += people.audience[history.customer]
    queries, visits = np.unique(
        (history.customer * kinds + kind)[history.sendable], return_counts=True
    )
    return Problem(
        budget=market.campaigns.budget,
        capacity=people.capacity_left.astype(np.float64),
        first_query=np.searchsorted(queries, np.arange(len(people.ids) + 1) * kinds),
        arrivals=visits * (month.days / _DAYS_SEEN),
        kind=(queries % kinds).astype(np.int32),
        bids=BidLists(offers.start, offers.column.astype(np.int32), offers.value),
    )


def beside_highs(columns: int) -> Row:
    problem = city_lp(round(columns * 1000 / city_lp(1000).size))
    say(f"The LP with {problem.size:,} columns, by prices and then by HiGHS")
    seconds, solution = _timed(partial(solve, problem, GAP))
    # The methods race on a core each, and the slower is stopped.
    with _FRESH.Pool(len(_HIGHS_METHODS)) as pool:
        highs = next(pool.imap_unordered(partial(_highs, problem), _HIGHS_METHODS))
    if abs(highs.value - solution.value) > 2 * GAP * solution.bound:
        raise SystemExit(f"HiGHS found {highs.value}, but prices found {solution.value}.")
    faster = highs.seconds / seconds
    return Row(
        f"LP with {problem.size:,} columns, to a proved 0.1%",
        f"{seconds:.3f} s",
        f"{highs.seconds:.1f} s (HiGHS, {highs.method})",
        f"{faster:,.0f}× faster",
        "50× faster",
        met=faster >= 50,
    )


def beside_a_tenth(customers: int) -> Row:
    tenth, _, _ = _in_own_process(customers // 10)
    seconds, columns, memory = _in_own_process(customers)
    return Row(
        f"LP for {customers:,} customers ({columns:,} columns)",
        f"{seconds:.2f} s, {memory / 1e9:.2f} GB",
        f"{tenth:.2f} s for {customers // 10:,}",
        f"{seconds / tenth:.1f}× the time",
        "at most 12×, under 2 GB",
        met=seconds <= 12 * tenth and memory < 2e9,
    )


def _timed(work: Callable[[], T]) -> tuple[float, T]:
    """The median time, after one run that loads the compiled kernels."""
    result, times = work(), []
    for _ in range(_REPEATS):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def _highs(problem: Problem, method: str) -> Run:
    """Straight from arrays, so that none of its time is PuLP's."""
    query, _, bidder, bid = problem.columns
    upper = np.concatenate((problem.budget, problem.capacity, problem.arrivals))
    first_capacity, first_query = np.cumsum([len(problem.budget), len(problem.capacity)])
    rows = (bidder, first_capacity + problem.customer[query], first_query + query)
    lp = highspy.HighsLp()
    lp.sense_, lp.num_col_, lp.num_row_ = highspy.ObjSense.kMaximize, len(bid), len(upper)
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = bid, np.zeros(len(bid)), np.full(len(bid), np.inf)
    lp.row_lower_, lp.row_upper_ = np.full(len(upper), -np.inf), upper
    lp.a_matrix_.start_ = 3 * np.arange(len(bid) + 1)
    lp.a_matrix_.index_ = np.column_stack(rows).ravel()
    lp.a_matrix_.value_ = np.column_stack((bid, np.ones((len(bid), 2)))).ravel()

    highs = highspy.Highs()
    for option, value in {"output_flag": False, **_HIGHS_METHODS[method]}.items():
        highs.setOptionValue(option, value)
    highs.passModel(lp)
    start = time.perf_counter()
    highs.run()
    return Run(method, time.perf_counter() - start, highs.getObjectiveValue())


def _in_own_process(customers: int) -> tuple[float, int, int]:
    """Seconds, columns and peak bytes. One process makes the city, and another solves its LP."""
    say(f"The LP for {customers:,} customers")
    with (
        tempfile.TemporaryDirectory(prefix="adcell-bench-") as folder,
        ProcessPoolExecutor(1, _FRESH, max_tasks_per_child=1) as pool,
    ):
        path = Path(folder) / "problem"
        pool.submit(_save, customers, path).result()
        return pool.submit(_solve_saved, path).result()


def _save(customers: int, path: Path) -> None:
    with path.open("wb") as file:
        pickle.dump(city_lp(customers), file, protocol=5)


def _solve_saved(path: Path) -> tuple[float, int, int]:
    with path.open("rb") as file:
        problem = pickle.load(file)
    seconds, priced = _timed(partial(find_prices, problem, GAP))
    if priced.gap > GAP:
        raise ArithmeticError(f"Prices proved a gap of only {priced.gap}.")
    return seconds, problem.size, peak_bytes(resource.getrusage(resource.RUSAGE_SELF))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--columns", type=int, default=1_000_000, help="of the LP that HiGHS gets")
    parser.add_argument("--customers", type=int, default=1_000_000, help="of the larger city")
    options = parser.parse_args()
    report(beside_highs(options.columns))
    report(beside_a_tenth(options.customers))
