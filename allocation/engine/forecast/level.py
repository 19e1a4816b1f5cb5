"""How busy the whole population will be, from its daily totals."""

from typing import NamedTuple

import numpy as np

from allocation.engine.planning import Floats, Ints

_HALF_LIVES = np.array([1.5, 3.0, 6.0, 12.0])
_OUTAGE = 0.25  # a day with less than this share of the usual traffic lacks data
_USUAL_ENOUGH = 20  # below this many queries a day, an empty day may be chance
_PRIOR_DAYS = 1.5
_PRIOR_ERROR = 0.2
_PRIOR_TRIALS = 3
# Traffic that swings from day to day also shifts for weeks, more often than a short past shows.
_UNREST = 1.5
MOST_ERROR = 0.5  # wilder pasts were followed by rises as well, which more caution would waste


class Level(NamedTuple):
    daily: float  # queries on an average day
    weekdays: Floats  # each weekday's multiple of that
    error: float  # the standard deviation of log(actual / forecast)


def learn_level(totals: Floats, observed: Floats, weekday: Ints, horizon: int) -> Level:
    """`observed` is the share of each day that has passed, and `horizon` the days to forecast."""
    usual = _usual(totals, observed)
    outage = (totals < _OUTAGE * usual * observed) & (usual * observed >= _USUAL_ENOUGH)
    # Three such days running are a fall in traffic, and no longer a gap in the data.
    if len(outage) >= 3 and outage[-3:].all() and totals[-3:].all():
        outage[np.flatnonzero(~outage).max(initial=-1) + 1 :] = False
    weekdays = _weekdays(totals * ~outage, usual * observed * ~outage, weekday)
    exposure = observed * weekdays[weekday] * ~outage
    counted = totals * ~outage

    # levels[h, d] is what the half-life h made of the days up to d.
    age = np.subtract.outer(np.arange(len(totals)), np.arange(len(totals)))
    decay = (age >= 0) * 0.5 ** (np.abs(age) / _HALF_LIVES[:, None, None])
    levels = (decay @ counted + 1e-9) / (decay @ exposure + 1e-9)
    errors = _errors(levels, counted, exposure, horizon)
    trust = errors**-4 / (errors**-4).sum()
    # One gap is an accident. More are a habit of the feed, and will cost traffic again.
    recent = decay[-1, -1]
    gaps = max(recent @ outage - 1, 0) / recent.sum()
    unrest = _unrest(totals, levels[1] * observed * weekdays[weekday], recent)
    error = min(float(np.sqrt((trust @ errors) ** 2 + _UNREST * unrest)), MOST_ERROR)
    return Level(float(trust @ levels[:, -1] * (1 - gaps)), weekdays, error)


def _unrest(totals: Floats, due: Floats, weights: Floats) -> float:
    """The relative variance of a day's traffic, beyond that of chance."""
    return max(float(weights @ ((totals - due) ** 2 - due) / (weights @ due**2 + 1e-12)), 0)


def _usual(totals: Floats, observed: Floats) -> Floats:
    """The median of the fortnight around each day."""
    whole = totals / np.maximum(observed, 0.05)
    return np.array([np.median(whole[max(day - 9, 0) : day + 5]) for day in range(len(whole))])


def _weekdays(totals: Floats, expected: Floats, weekday: Ints) -> Floats:
    prior = _PRIOR_DAYS * max(expected.mean(), _USUAL_ENOUGH)
    seen, due = np.bincount(weekday, totals, 7), np.bincount(weekday, expected, 7)
    group = np.arange(7) // 5
    pooled = ((np.bincount(group, seen) + prior) / (np.bincount(group, due) + prior))[group]
    factors = (seen + 3 * prior * pooled) / (due + 3 * prior)
    return factors / factors.mean()


def _errors(levels: Floats, counted: Floats, exposure: Floats, horizon: int) -> Floats:
    """How far off each half-life was, on each past day, about the days that followed."""
    days = np.arange(len(counted) - 1)
    until = np.minimum(days + horizon, len(counted) - 1)
    came, due = (np.cumsum(x)[until] - np.cumsum(x)[days] for x in (counted, exposure))
    misses = np.log((came + 1) / (levels[:, days] * due + 1))
    weights = np.minimum(due / horizon, 1) * 0.5 ** (days[::-1] / 14) * (days >= 2)
    squares = np.minimum(misses**2, 1) @ weights + _PRIOR_TRIALS * _PRIOR_ERROR**2
    return np.sqrt(squares / (weights.sum() + _PRIOR_TRIALS))
