"""Income beside the best baseline, the forecast's calibration, and what each constant is worth.

bin/bench allocation [--quick] [--calibration | --ablate | --tune] [SCENARIO ...]

With no scenario, it uses a generated city.
"""

import argparse
import statistics
import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cache
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

import numpy as np

from allocation.engine.baselines import MirrorDescent
from allocation.engine.bids import MICROS
from allocation.engine.comparison import compare, hindsight
from allocation.engine.forecast import HISTORY_DAYS, Forecast, learn, predict
from allocation.engine.forecast.history import read_history
from allocation.engine.month import Month
from allocation.engine.planning import Floats
from allocation.engine.priced.parameters import PRICED
from allocation.engine.simulator import Simulation
from benchmarks.harness import Row, enter_throwaway_home, report, say

_BASELINES = ("greedy", "msvv", "mirror-descent")
_FORECAST_DAYS = (0, 7, 14, 21)
_BINS = (0, 0.01, 0.1, 0.3, 1, 3, 10, np.inf)
# The value at which each of priced's constants does nothing.
_REMOVED = {
    "budget_caution": 0,
    "threshold_caution": 0,
    "pacing_gain": 1e-3,
    "smoothing": 0,
    "newcomer_discount": 0,
    "softmax_power": 1000,
    "ranking_power": 50.0,
}
_SETTINGS = {
    "cap_start": (0, 0.2, 0.4, 0.6, 0.8),
    "cap_step": (0.25, 0.5, 1, 2, 4),
    "budget_start": (0, 0.1, 0.2, 0.3, 0.4),
    "budget_step": (0.25, 0.5, 1, 2, 4),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", type=Path)
    parser.add_argument("--calibration", action="store_true")
    parser.add_argument("--ablate", action="store_true", help="remove each constant of priced")
    parser.add_argument("--tune", action="store_true", help="search mirror descent's settings")
    parser.add_argument("--quick", action="store_true", help="on a small generated city")
    options = parser.parse_args()
    months = _months(options.scenarios, customers=300 if options.quick else 1_000)
    if options.tune or options.ablate:
        (_tune if options.tune else _ablate)(list(months.values()))
        return
    for name, month in months.items():
        (_calibration if options.calibration else _revenue)(name, month)


def _months(folders: Sequence[Path], *, customers: int) -> dict[str, Month]:
    enter_throwaway_home()  # scenarios need Django
    from scenarios.city import City
    from scenarios.files import read_scenario
    from scenarios.to_engine import month_of_scenario

    if folders:
        return {folder.name: month_of_scenario(read_scenario(folder)) for folder in folders}
    city = City(customers=customers, places=200, campaigns=40, activity=0.4)
    dates = {"month": date(2026, 3, 1), "start": date(2026, 2, 1), "end": date(2026, 4, 1)}
    return {"a generated city": month_of_scenario(city.scenario(**dates, responses=True))}


def _revenue(name: str, month: Month) -> None:
    """Where ads are redeemed, the measure is income. Elsewhere it is the share of hindsight."""
    started = time.perf_counter()
    [ours] = compare(month, ["priced"]).outcomes
    say(f"{name}: priced took {time.perf_counter() - started:.1f} s")
    rival = max(compare(month, _BASELINES).outcomes, key=lambda result: result.income_micros)
    if month.responses:
        gain = ours.income_micros / max(rival.income_micros, 1) - 1
        both = [
            f"{each.policy} {each.income_micros / MICROS:,.0f} and {each.redemptions:,}"
            for each in (ours, rival)
        ]
        what, result, target = "Income and redemptions", f"{gain:+.1%}", "+2%"
    else:
        gain = (ours.share or 0) - (rival.share or 0)
        both = [f"{each.policy} {each.share or 0:.3f}" for each in (ours, rival)]
        what, result, target = "Share of the hindsight LP", f"{gain:+.3f}", "+0.02"
    report(Row(f"{what}, {name}", both[0], both[1], result, target, met=gain >= 0.02))


def _ablate(months: Sequence[Month]) -> None:
    """The mean share of hindsight that is lost without each constant."""
    bounds = [hindsight(month) * MICROS for month in months]
    share = _mean_share(months, bounds, "priced")
    print(f"with all: {share:.4f}")
    for name, value in _REMOVED.items():
        with patch.dict(vars(PRICED), {name: value}):
            print(f"{name}: {share - _mean_share(months, bounds, 'priced'):+.4f}", flush=True)


def _mean_share(months: Sequence[Month], bounds: Sequence[float], policy: str) -> float:
    earned = [sum(ad.micros for ad in Simulation(month).run(policy).ads) for month in months]
    return statistics.fmean(np.divide(earned, bounds))


def _calibration(name: str, month: Month) -> None:
    """Forecasts to the month's end, for all traffic and for each customer at each place."""
    print(name)
    expected, came = [], []
    for day in _FORECAST_DAYS:
        market = replace(month.market, now=int(month.midnights[day]))
        known = month.known_at(market.now, HISTORY_DAYS)
        forecast = predict(market, learn(market, known), known)
        cells, actual = _expected_at_places(forecast), _came_to_places(month, day)
        ratio = actual.sum() / cells.sum()
        print(f"  day {day + 1}: came / forecast {ratio:.2f}, stated error {forecast.error:.2f}")
        expected.append(cells.ravel() * ratio)
        came.append(actual.ravel())
    print("  with the level of all traffic corrected, by the queries expected:")
    all_expected, all_came = np.concatenate(expected), np.concatenate(came)
    for low, high in pairwise(_BINS):
        if (chosen := (low <= all_expected) & (all_expected < high)).any():
            ratio = all_came[chosen].sum() / all_expected[chosen].sum()
            print(f"  {low} to {high}: came / forecast {ratio:.2f}")


def _expected_at_places(forecast: Forecast) -> Floats:
    place = forecast.situations.place[forecast.kinds.situation]
    places, own, crowd = len(forecast.situations.at), forecast.own, forecast.crowd
    crowds = np.zeros((len(forecast.audiences), places))
    np.add.at(crowds, (crowd.owner, place[crowd.column]), crowd.value)
    shares = forecast.crowd_share[:, None] * crowds[forecast.audience]
    np.add.at(shares, (own.owner, place[own.column]), own.value)
    return shares * forecast.outlook.queries[:, None]


def _came_to_places(month: Month, day: int) -> Floats:
    market = replace(month.market, now=month.market.month_end)
    visits = read_history(market, month.known_at(market.now, HISTORY_DAYS), month.midnights[day:])
    counts = np.zeros((visits.customers, len(market.place_ids)))
    np.add.at(counts, (visits.customer, visits.place), visits.sendable)
    return counts


def _tune(months: Sequence[Month]) -> None:
    """Change one setting at a time, until no change helps."""
    bounds = [hindsight(month) * MICROS for month in months]

    @cache
    def share(**settings: float) -> float:
        with patch.multiple(MirrorDescent, **settings):
            return _mean_share(months, bounds, "mirror-descent")

    best, last = {name: getattr(MirrorDescent, name) for name in _SETTINGS}, None
    while best != last:
        last = best
        for name, values in _SETTINGS.items():
            best = max((best | {name: value} for value in values), key=lambda s: share(**s))
            say(f"{share(**best):.4f} {best}")


if __name__ == "__main__":
    main()
