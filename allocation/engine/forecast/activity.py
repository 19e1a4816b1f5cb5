"""How many queries each customer will make, and how unsure that is.

Each of several signs (recent visits, older ones, silence, never having been seen) shares the
traffic out among the customers in its own way. Their weights are those that would best have
forecast the last weeks from the weeks before. Signs count visits against the whole population's
on the same days, so a day without data makes nobody look quiet.
"""

from typing import NamedTuple

import numpy as np

from allocation.engine.forecast.history import History
from allocation.engine.planning import Floats, Ints

# What is believed without history, in the order of `_signs`, and how many queries that is worth.
_PRIOR_WEIGHTS = np.array([0.05, 0.1, 0.15, 0.15, 0.15, 0.1, 0.05, 0.25])
_PRIOR_QUERIES = 30.0
_LONGEST_TRIAL_DAYS = 14
_TRIALS = 6
_ROUNDS = 30
_MIXTURE_ROUNDS = 150  # the signs are much alike, so their weights part slowly
_SHAPES = np.geomspace(0.4, 40, 15)
_PRIOR_SHAPE = 2.0
_FADING = 0.7  # the power of time with which a visit's news of further visits grows


class Activity(NamedTuple):
    """What was learnt. Counts are of queries within a trial, whose traffic was `trial_queries`."""

    totals: Floats  # the sample's queries on each day
    weights: Floats  # of the signs, each divided by its sum over the sample
    trial_queries: Floats
    # These two are coefficients of `_terms`.
    peers: Floats  # the other queries of a customer who makes one at some time
    sequel: Floats  # the queries on later days of a customer who makes one today
    burst: Floats  # their further queries today, beyond their usual rate
    shape_means: Floats
    shapes: Floats  # of the negative binomial, at each of `shape_means`


class Outlook(NamedTuple):
    """For each customer, to the month's end."""

    queries: Floats  # expected
    peers: Floats  # expected besides one that comes at some time
    sequel: Floats  # expected after one that comes now, not counting `burst`
    shape: Floats  # of the negative binomial around those two: the lower, the less sure
    burst: float
    days_seen: Ints  # in the history


def learn_activity(history: History, horizon: int) -> Activity:
    sendable, other = history.counts(history.sendable), history.counts(~history.sendable)
    totals = sendable.sum(axis=1)
    length = max(min(horizon, history.days // 2, _LONGEST_TRIAL_DAYS), 1)
    cuts = [
        cut
        for cut in range(history.days - length, history.days // 3, -2)
        if totals[:cut].any() and totals[cut : cut + length].any()
    ][:_TRIALS]
    now = _signs(sendable, other, totals)
    if not cuts:
        return _untried(totals, _per_unit(_PRIOR_WEIGHTS, now), history.customers)

    signs = [_signs(sendable[:cut], other[:cut], totals[:cut]) for cut in cuts]
    unseen = np.concatenate([sign[-2] for sign in signs])
    shares = np.hstack([sign / (sign.sum(axis=1, keepdims=True) + 1e-12) for sign in signs])
    came = np.concatenate([sendable[cut : cut + length].sum(axis=0) for cut in cuts])
    first_day = np.concatenate([sendable[cut] for cut in cuts])
    traffic = np.array([totals[cut : cut + length].sum() for cut in cuts])
    weights = _mixture(shares[:, came > 0], came[came > 0] / len(cuts))

    expected = weights @ shares * np.repeat(traffic, history.customers)
    terms = _terms(expected, unseen)
    later = np.repeat(1 - totals[cuts] / traffic, history.customers)
    peers = _regress(terms, came - 1, came)
    after, present = came - first_day, (first_day > 0) & (later > 0)
    sequel = _regress(terms * later, after, present.astype(np.float64), start=peers)
    usual = sequel @ terms
    burst = first_day @ (first_day - 1 - usual * (1 - later)) / 2
    return Activity(
        totals,
        _per_unit(weights, now),
        traffic.mean(),
        peers,
        sequel,
        np.maximum(burst / (first_day.sum() + _PRIOR_QUERIES), 0),
        *_shapes(usual[present], later[present], after[present].astype(np.int64)),
    )


def outlook(activity: Activity, history: History, traffic: float) -> Outlook:
    """`traffic` is the number of queries expected from the sample that `activity` was learnt on."""
    sendable, other = history.counts(history.sendable), history.counts(~history.sendable)
    signs = _signs(sendable, other, activity.totals)
    share = activity.weights @ signs
    in_trial = _terms(share * activity.trial_queries, signs[-2])
    trials = traffic / activity.trial_queries
    terms = in_trial * np.array([[trials], [trials**_FADING], [trials**_FADING]])
    shape = np.interp(activity.sequel @ in_trial, activity.shape_means, activity.shapes)
    return Outlook(
        share * traffic,
        activity.peers @ terms,
        activity.sequel @ terms,
        shape,
        float(activity.burst),
        np.count_nonzero(sendable + other, axis=0),
    )


def _signs(sendable: Floats, other: Floats, totals: Floats) -> Floats:
    """By sign and customer, from visits by day and customer."""
    customers = sendable.shape[1]
    if not totals.any():
        return np.vstack([np.zeros((len(_PRIOR_WEIGHTS) - 2, customers)), np.ones((2, customers))])
    # Age is told in traffic, so that it stands still while data are missing.
    age = (totals.sum() - np.cumsum(totals)) / totals[totals > 0].mean()
    days, week, fortnight, month = (0.5 ** (age / half_life) for half_life in (2, 6, 14, 28))
    present = (sendable + other) > 0
    seen = present.any(axis=0)
    exposure = np.cumsum((month * totals)[::-1])[::-1] / totals[totals > 0].mean()
    settled_rate = month @ sendable / (exposure[present.argmax(axis=0)] + 4)
    missed = settled_rate * age[::-1][present[::-1].argmax(axis=0)]
    return np.array(
        [
            days @ sendable,
            week @ sendable,
            settled_rate,
            settled_rate / (1 + (missed / 4) ** 2),
            fortnight @ present,
            fortnight @ other,
            ~seen,
            np.ones(customers),
        ]
    )


def _terms(expected: Floats, unseen: Floats) -> Floats:
    return np.array([expected, 1 - unseen, unseen])


def _per_unit(weights: Floats, signs: Floats) -> Floats:
    sums = signs.sum(axis=1)
    usable = weights * (sums > 0)
    return usable / (usable.sum() or 1.0) / np.where(sums > 0, sums, 1)


def _untried(totals: Floats, weights: Floats, customers: int) -> Activity:
    """A gamma spread of rates, on a trial in which a customer makes one query."""
    terms = np.array([1 + 1 / _PRIOR_SHAPE, 0.5, 0.5])
    trial = np.array(float(max(customers, 1)))
    return Activity(
        totals, weights, trial, terms, terms, np.zeros(()), np.ones(1), np.array([_PRIOR_SHAPE])
    )


def _mixture(shares: Floats, came: Floats) -> Floats:
    """The likeliest weights, by expectation-maximisation."""
    weights = _PRIOR_WEIGHTS
    for _ in range(_MIXTURE_ROUNDS):
        credit = weights * (shares @ (came / (weights @ shares)))
        weights = (credit + _PRIOR_QUERIES * _PRIOR_WEIGHTS) / (came.sum() + _PRIOR_QUERIES)
    return weights


def _regress(terms: Floats, counts: Floats, weight: Floats, start: Floats | None = None) -> Floats:
    """Poisson regression with coefficients that add and are not negative, drawn toward `start`."""
    prior = np.ones(len(terms)) if start is None else start
    terms, counts, weight = terms[:, weight > 0], counts[weight > 0], weight[weight > 0]
    coefficients = prior
    for _ in range(_ROUNDS):
        credit = coefficients * (terms @ (weight * counts / (coefficients @ terms + 1e-12)))
        coefficients = (credit + _PRIOR_QUERIES * prior) / (terms @ weight + _PRIOR_QUERIES)
    return coefficients


def _shapes(usual: Floats, later: Floats, came: Ints) -> tuple[Floats, Floats]:
    """The likeliest negative binomial for later days' queries, in thirds of the customers."""
    if len(came) < 3:
        return np.ones(1), np.array([_PRIOR_SHAPE])
    shape, means = _SHAPES[:, None], usual * later
    rising = np.cumsum(np.log(shape + np.arange(came.max())), axis=1)
    rising = np.hstack([np.zeros_like(shape), rising])
    fit = rising[:, came] + shape * np.log(shape) - (shape + came) * np.log(shape + means)
    prior = -_PRIOR_QUERIES / 4 * np.log(_SHAPES / _PRIOR_SHAPE) ** 2
    thirds = np.array_split(np.argsort(usual, kind="stable"), 3)
    return (
        np.array([usual[third].mean() for third in thirds]),
        np.array([_SHAPES[np.argmax(fit[:, third].sum(axis=1) + prior)] for third in thirds]),
    )
