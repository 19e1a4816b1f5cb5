"""The LP by prices: beside PDLP and HiGHS on one instance, and on a city beside a tenth of it.

bin/bench lp [--quick] [--columns 1000000] [--customers 1000000] [--pdlp-python PYTHON]

PDLP comes with OR-Tools, which `bin/bench` installs in an environment of its own.
"""

import argparse
import multiprocessing
import pickle
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import highspy
import numba
import numpy as np

from allocation.engine.forecast.history import read_history
from allocation.engine.forecast.kinds import price_kinds, situations_of
from allocation.engine.lp.prices import find_prices
from allocation.engine.lp.problem import BidLists, Problem, Solution
from allocation.engine.lp.solver import solve
from allocation.engine.lp.sweep import scale_back, sweep
from allocation.engine.planning import Floats
from benchmarks.harness import CAMPAIGNS, PLACES, Row, enter_throwaway_home, peak_bytes, report, say

T = TypeVar("T")
GAP = 1e-3
_MONTH = date(2026, 3, 1)
_DAYS_SEEN = 14
_REPEATS = 5
_THREADS = numba.config.NUMBA_NUM_THREADS  # for every solver
_BUDGETS = 1.25  # their sum, as a multiple of what could be earned with no budgets
_PDLP_TOLERANCES = (GAP, GAP / 4, GAP / 16)
# The interior point method may stop at the same gap as we do. Simplex has no such setting.
_HIGHS_OPTIONS = {"solver": "ipm", "ipm_optimality_tolerance": GAP, "run_crossover": "off"}
_FRESH = multiprocessing.get_context("spawn")


class Run(NamedTuple):
    method: str
    seconds: float
    x: Floats


def city_lp(customers: int) -> Problem:
    """LP_BC for a month in which each customer goes on as in the last two weeks.

    Budgets are scaled so that only some bind. If all did, their sum would be the optimum.
    """
    enter_throwaway_home()  # scenarios need Django, which the process that solves does not
    from scenarios.city import City
    from scenarios.to_engine import month_of_scenario

    city = City(customers=customers, places=PLACES, campaigns=CAMPAIGNS)
    start = _MONTH - timedelta(_DAYS_SEEN)
    month = month_of_scenario(city.scenario(month=_MONTH, start=start, end=_MONTH))
    market, people = month.market, month.population
    history, situations = read_history(market, people), situations_of(market)

    audiences = len(people.audiences)
    kinds = len(situations.place) * audiences
    candidates = price_kinds(
        market, people.audiences, *np.divmod(np.arange(kinds), audiences)
    ).candidates
    kind = situations.at[history.place, history.step] * audiences
    kind += people.audience[history.customer]
    queries, visits = np.unique(
        (history.customer * kinds + kind)[history.sendable], return_counts=True
    )
    problem = Problem(
        budget=market.campaigns.budget,
        capacity=people.capacity_left.astype(np.float64),
        first_query=np.searchsorted(queries, np.arange(len(people.ids) + 1) * kinds),
        arrivals=visits * (month.days / _DAYS_SEEN),
        kind=(queries % kinds).astype(np.int32),
        bids=BidLists(candidates.start, candidates.column.astype(np.int32), candidates.value),
    )
    unlimited = sweep(problem, np.zeros(len(problem.budget)), softness=0.01).spend.sum()
    return replace(problem, budget=problem.budget * _BUDGETS * unlimited / problem.budget.sum())


def beside_solvers(columns: int, pdlp_python: str, highs_seconds: float) -> None:
    problem = city_lp(round(columns * 1000 / city_lp(1000).size))
    # A copy each time, so that no run finds the columns already laid out by the one before.
    seconds, ours = _timed(lambda: solve(replace(problem), GAP))
    _, _, bidder, bid = problem.columns
    binding = np.bincount(bidder, ours.x * bid, len(problem.budget)) > 0.99 * problem.budget
    say(
        f"{problem.size:,} columns and {_THREADS} threads. {binding.sum()} of {len(binding)} "
        f"budgets bind, and the optimum is {ours.value / problem.budget.sum():.0%} of their sum."
    )
    matrix = _matrix(problem)
    # PDLP's own 0.1% is a weaker promise than ours, so it runs again until it keeps ours too.
    for tolerance in _PDLP_TOLERANCES:
        run = _pdlp(pdlp_python, tolerance, matrix)
        accurate = _feasible_value(problem, run.x) >= (1 - GAP) * ours.value
        if accurate or tolerance == GAP:
            report(_compared(problem, ours, seconds, run))
        if accurate:
            break
    report(_compared(problem, ours, seconds, _highs(highs_seconds, matrix)))


def _compared(problem: Problem, ours: Solution, seconds: float, run: Run) -> Row:
    faster, finished = run.seconds / seconds, len(run.x) > 0
    # Their tolerances let a constraint be broken a little, so say what their answer is worth.
    outcome = "stopped unfinished"
    if finished:
        outcome = f"{1 - _feasible_value(problem, run.x) / ours.bound:.2%} short once made feasible"
    return Row(
        f"LP with {problem.size:,} columns, to 0.1%, beside {run.method}",
        f"{seconds:.3f} s, {1 - ours.value / ours.bound:.2%} short of its bound",
        f"{run.seconds:.1f} s, {outcome}",
        f"{'' if finished else 'over '}{faster:,.0f}× faster",
        "50× faster",
        met=faster >= 50,
    )


def _feasible_value(problem: Problem, x: Floats) -> float:
    """After scaling x back within each constraint, as our own answer is."""
    query, _, bidder, bid = problem.columns
    x = np.maximum(x, 0)
    for row, weight, limit in (
        (query, 1, problem.arrivals),
        (problem.customer[query], 1, problem.capacity),
        (bidder, bid, problem.budget),
    ):
        x = x * scale_back(np.bincount(row, x * weight, len(limit)), limit)[row]
    return float(x @ bid)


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


def _matrix(problem: Problem) -> dict[str, np.ndarray]:
    """By columns, so that no solver's time includes a modelling layer's."""
    query, _, bidder, bid = problem.columns
    first_capacity, first_query = np.cumsum([len(problem.budget), len(problem.capacity)])
    rows = (bidder, first_capacity + problem.customer[query], first_query + query)
    return {
        "cost": bid,
        "upper": np.concatenate((problem.budget, problem.capacity, problem.arrivals)),
        "start": 3 * np.arange(len(bid) + 1),
        "index": np.column_stack(rows).ravel(),
        "value": np.column_stack((bid, np.ones((len(bid), 2)))).ravel(),
    }


def _pdlp(python: str, tolerance: float, matrix: dict[str, np.ndarray]) -> Run:
    with tempfile.TemporaryDirectory(prefix="adcell-bench-") as folder:
        path = f"{folder}/lp.npz"
        np.savez(path, allow_pickle=False, **matrix)
        script = Path(__file__).with_name("lp_pdlp.py")
        command = [python, "-P", str(script), path, str(tolerance), str(_THREADS)]
        seconds = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
        return Run(
            f"PDLP at a tolerance of {tolerance:g}", float(seconds), np.load(f"{path}.x.npy")
        )


def _highs(most_seconds: float, matrix: dict[str, np.ndarray]) -> Run:
    columns, rows = len(matrix["cost"]), len(matrix["upper"])
    lp = highspy.HighsLp()
    lp.sense_, lp.num_col_, lp.num_row_ = highspy.ObjSense.kMaximize, columns, rows
    lp.col_cost_, lp.row_upper_ = matrix["cost"], matrix["upper"]
    lp.col_lower_, lp.col_upper_ = np.zeros(columns), np.full(columns, np.inf)
    lp.row_lower_ = np.full(rows, -np.inf)
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix["start"], matrix["index"]
    lp.a_matrix_.value_ = matrix["value"]

    highs = highspy.Highs()
    limits = {"output_flag": False, "threads": _THREADS, "time_limit": most_seconds}
    for option, value in (limits | _HIGHS_OPTIONS).items():
        highs.setOptionValue(option, value)
    highs.passModel(lp)
    start = time.perf_counter()
    highs.run()
    seconds, status = time.perf_counter() - start, highs.getModelStatus()
    if status == highspy.HighsModelStatus.kTimeLimit:
        return Run("HiGHS", seconds, np.zeros(0))
    # Without crossover, an answer that is only within the gap is called unknown.
    ended = status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kUnknown)
    if not ended or not highs.getSolution().value_valid:
        raise SystemExit(f"HiGHS ended with: {highs.modelStatusToString(status)}.")
    return Run("HiGHS", seconds, np.array(highs.getSolution().col_value))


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
    parser.add_argument("--quick", action="store_true", help="at a small size")
    parser.add_argument("--columns", type=int, help="of the LP that all solvers get")
    parser.add_argument("--customers", type=int, help="of the larger city")
    parser.add_argument("--pdlp-python", default=sys.executable, help="one that has OR-Tools")
    parser.add_argument("--highs-seconds", type=float, default=60, help="then HiGHS is stopped")
    options = parser.parse_args()
    size = 30_000 if options.quick else 1_000_000
    beside_solvers(options.columns or size, options.pdlp_python, options.highs_seconds)
    report(beside_a_tenth(options.customers or size))
