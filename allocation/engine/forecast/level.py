"""How busy the whole population will be, from its daily totals."""

from typing import NamedTuple

import numpy as np

from allocation.engine.forecast.parameters import FORECAST
from allocation.engine.planning import Floats, Ints


class Level(NamedTuple):
    daily: float  # queries on an average day
    weekdays: Floats  # each weekday's multiple of that
    error: float  # the standard deviation of log(actual / forecast)


def learn_level(totals: Floats, observed: Floats, weekday: Ints, horizon: int) -> Level:
    """Estimate the coming daily traffic, its weekday factors and its error, from daily totals.

    `observed` is the share of each day that has passed, and `horizon` the days to forecast.
    """
    usual = _rolling_median(totals, observed)
    outage = (totals < FORECAST.outage_share * usual * observed) & (
        usual * observed >= FORECAST.outage_min_queries
    )
    # Three such days running are a fall in traffic, and no longer a gap in the data.
    if len(outage) >= 3 and outage[-3:].all() and totals[-3:].all():
        outage[np.flatnonzero(~outage).max(initial=-1) + 1 :] = False
    weekdays = _weekday_factors(totals * ~outage, usual * observed * ~outage, weekday)
    exposure = observed * weekdays[weekday] * ~outage
    counted = totals * ~outage

    # levels[h, d] is the mean of the days up to d, decayed with the half-life h.
    age = np.subtract.outer(np.arange(len(totals)), np.arange(len(totals)))
    decay = (age >= 0) * 0.5 ** (np.abs(age) / np.array(FORECAST.level_half_lives)[:, None, None])
    levels = (decay @ counted + 1e-9) / (decay @ exposure + 1e-9)
    errors = _half_life_errors(levels, counted, exposure, horizon)
    weights = errors**-4 / (errors**-4).sum()
    # Lower the level by the recent share of outages beyond the first: repeated ones will recur.
    recent = decay[-1, -1]
    gaps = max(recent @ outage - 1, 0) / recent.sum()
    volatility = _volatility(totals, levels[1] * observed * weekdays[weekday], recent)
    error = min(
        float(np.sqrt((weights @ errors) ** 2 + FORECAST.volatility_weight * volatility)),
        FORECAST.max_error,
    )
    return Level(float(weights @ levels[:, -1] * (1 - gaps)), weekdays, error)


def _volatility(totals: Floats, expected: Floats, weights: Floats) -> float:
    """The relative variance of a day's traffic, beyond that of chance."""
    return max(
        float(weights @ ((totals - expected) ** 2 - expected) / (weights @ expected**2 + 1e-12)), 0
    )


def _rolling_median(totals: Floats, observed: Floats) -> Floats:
    """Each day's usual traffic: the median of the fortnight around it."""
    whole = totals / np.maximum(observed, 0.05)
    return np.array([np.median(whole[max(day - 9, 0) : day + 5]) for day in range(len(whole))])


def _weekday_factors(totals: Floats, expected: Floats, weekday: Ints) -> Floats:
    """Each weekday's traffic as a multiple of the mean, drawn toward workdays' or weekends'."""
    prior = FORECAST.prior_weekday_days * max(expected.mean(), FORECAST.outage_min_queries)
    seen, usual = np.bincount(weekday, totals, 7), np.bincount(weekday, expected, 7)
    group = np.arange(7) // 5
    pooled = ((np.bincount(group, seen) + prior) / (np.bincount(group, usual) + prior))[group]
    factors = (seen + 3 * prior * pooled) / (usual + 3 * prior)
    return factors / factors.mean()


def _half_life_errors(levels: Floats, counted: Floats, exposure: Floats, horizon: int) -> Floats:
    """The typical log error of each half-life's level, tried on the days after each past day."""
    days = np.arange(len(counted) - 1)
    until = np.minimum(days + horizon, len(counted) - 1)
    actual, expected = (np.cumsum(x)[until] - np.cumsum(x)[days] for x in (counted, exposure))
    misses = np.log((actual + 1) / (levels[:, days] * expected + 1))
    weights = np.minimum(expected / horizon, 1) * 0.5 ** (days[::-1] / 14) * (days >= 2)
    squares = (
        np.minimum(misses**2, 1) @ weights + FORECAST.prior_error_trials * FORECAST.prior_error**2
    )
    return np.sqrt(squares / (weights.sum() + FORECAST.prior_error_trials))
