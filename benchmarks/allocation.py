"""Revenue beside the best baseline, the forecast's calibration, and the tuning of mirror descent.

bin/bench allocation [--calibration | --tune] [SCENARIO ...]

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
from allocation.engine.planning import Floats
from allocation.engine.simulator import Month, simulate
from benchmarks.harness import Row, report, say
from scenarios.backtest import month_of_scenario
from scenarios.city import City
from scenarios.files import read_scenario

_BASELINES = ("greedy", "msvv", "mirror-descent")
_FORECAST_DAYS = (0, 7, 14, 21)
_BINS = (0, 0.01, 0.1, 0.3, 1, 3, 10, np.inf)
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
    parser.add_argument("--tune", action="store_true")
    options = parser.parse_args()
    months = {path.name: month_of_scenario(read_scenario(path)) for path in options.scenarios}
    months = months or {"a generated city": _city()}
    if options.tune:
        _tune(list(months.values()))
        return
    for name, month in months.items():
        (_calibration if options.calibration else _revenue)(name, month)


def _city() -> Month:
    city = City(customers=1_000, places=200, campaigns=40, activity=0.4)
    scenario = city.scenario(month=date(2026, 3, 1), start=date(2026, 2, 1), end=date(2026, 4, 1))
    return month_of_scenario(scenario)


def _revenue(name: str, month: Month) -> None:
    started = time.perf_counter()
    ours = compare(month, ["priced"]).outcomes[0].share or 0
    say(f"{name}: priced took {time.perf_counter() - started:.1f} s")
    rival = max(compare(month, _BASELINES).outcomes, key=lambda outcome: outcome.revenue_micros)
    theirs = rival.share or 0
    report(
        Row(
            what=f"Share of the hindsight LP, {name}",
            measured=f"priced {ours:.3f}",
            baseline=f"{rival.policy} {theirs:.3f}",
            result=f"{ours - theirs:+.3f}",
            target="+0.02",
            met=ours - theirs >= 0.02,
        )
    )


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
            earned = [sum(sale.micros for sale in simulate(m, "mirror-descent")) for m in months]
        return statistics.fmean(np.divide(earned, bounds))

    best, last = {name: getattr(MirrorDescent, name) for name in _SETTINGS}, None
    while best != last:
        last = best
        for name, values in _SETTINGS.items():
            best = max((best | {name: value} for value in values), key=lambda s: share(**s))
            say(f"{share(**best):.4f} {best}")


if __name__ == "__main__":
    main()
