"""How many queries each customer will make, and how unsure that is.

Each of several features (recent visits, older ones, silence, never having been seen) shares the
traffic out among the customers in its own way. Their weights are those that would best have
forecast the last weeks from the weeks before. Features count visits against the whole population's
on the same days, so a day without data makes nobody look quiet.
"""

from typing import NamedTuple

import numpy as np

from allocation.engine.forecast.history import History
from allocation.engine.forecast.parameters import FORECAST
from allocation.engine.planning import Floats, Ints

_SHAPES = np.geomspace(0.4, 40, 15)  # of the negative binomial, to choose from
_PRIOR_WEIGHTS = np.array(FORECAST.prior_feature_weights)  # in the order of `_features`


class ActivityModel(NamedTuple):
    """How past visits predict queries. It is fitted on trials: past periods, each forecast."""

    totals: Floats  # the sample's queries on each day
    weights: Floats  # of the features, each divided by its sum over the sample
    trial_queries: Floats  # the sample's queries in one trial
    # These two are coefficients of `_regressors`.
    other_queries: Floats  # the other queries of a customer who makes one at some time
    later_queries: Floats  # the queries on later days of a customer who makes one today
    burst: Floats  # their further queries today, beyond their usual rate
    shape_means: Floats
    shapes: Floats  # of the negative binomial, at each of `shape_means`


class Outlook(NamedTuple):
    """How many queries each customer is expected to make, to the month's end."""

    queries: Floats  # expected
    other_queries: Floats  # expected besides one that comes at some time
    later_queries: Floats  # expected after one that comes now, not counting `burst`
    shape: Floats  # of the negative binomial around those two: the lower, the less sure
    burst: float
    days_seen: Ints  # in the history


def learn_activity(history: History, horizon: int) -> ActivityModel:
    """Fit how a customer's past visits predict their queries in the next `horizon` days."""
    sendable, other = history.counts(history.sendable), history.counts(~history.sendable)
    totals = sendable.sum(axis=1)
    length = max(min(horizon, history.days // 2, FORECAST.validation_days), 1)
    cuts = [
        cut
        for cut in range(history.days - length, history.days // 3, -2)
        if totals[:cut].any() and totals[cut : cut + length].any()
    ][: FORECAST.validation_trials]
    now = _features(sendable, other, totals)
    if not cuts:
        return _prior_activity(totals, _per_unit(_PRIOR_WEIGHTS, now), history.customers)

    features = [_features(sendable[:cut], other[:cut], totals[:cut]) for cut in cuts]
    unseen = np.concatenate([feature[-2] for feature in features])
    shares = np.hstack(
        [feature / (feature.sum(axis=1, keepdims=True) + 1e-12) for feature in features]
    )
    actual = np.concatenate([sendable[cut : cut + length].sum(axis=0) for cut in cuts])
    first_day = np.concatenate([sendable[cut] for cut in cuts])
    traffic = np.array([totals[cut : cut + length].sum() for cut in cuts])
    weights = _mixture_weights(shares[:, actual > 0], actual[actual > 0] / len(cuts))

    expected = weights @ shares * np.repeat(traffic, history.customers)
    terms = _regressors(expected, unseen)
    later = np.repeat(1 - totals[cuts] / traffic, history.customers)
    other_queries = _regress(terms, actual - 1, actual)
    after, present = actual - first_day, (first_day > 0) & (later > 0)
    later_queries = _regress(terms * later, after, present.astype(np.float64), start=other_queries)
    usual = later_queries @ terms
    burst = first_day @ (first_day - 1 - usual * (1 - later)) / 2
    return ActivityModel(
        totals,
        _per_unit(weights, now),
        traffic.mean(),
        other_queries,
        later_queries,
        np.maximum(burst / (first_day.sum() + FORECAST.prior_queries), 0),
        *_fit_dispersion(usual[present], later[present], after[present].astype(np.int64)),
    )


def outlook(activity: ActivityModel, history: History, traffic: float) -> Outlook:
    """Forecast each customer's queries, given the `traffic` expected of the fitted sample."""
    sendable, other = history.counts(history.sendable), history.counts(~history.sendable)
    features = _features(sendable, other, activity.totals)
    share = activity.weights @ features
    in_trial = _regressors(share * activity.trial_queries, features[-2])
    trials = traffic / activity.trial_queries
    terms = in_trial * np.array(
        [[trials], [trials**FORECAST.burst_exponent], [trials**FORECAST.burst_exponent]]
    )
    shape = np.interp(activity.later_queries @ in_trial, activity.shape_means, activity.shapes)
    return Outlook(
        share * traffic,
        activity.other_queries @ terms,
        activity.later_queries @ terms,
        shape,
        float(activity.burst),
        np.count_nonzero(sendable + other, axis=0),
    )


def _features(sendable: Floats, other: Floats, totals: Floats) -> Floats:
    """Each customer's predictors (recent visits, silence, never seen), from visits by day."""
    customers = sendable.shape[1]
    if not totals.any():
        return np.vstack([np.zeros((len(_PRIOR_WEIGHTS) - 2, customers)), np.ones((2, customers))])
    # A day's age is the traffic since, in usual days, so an outage makes no visit look older.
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


def _regressors(expected: Floats, unseen: Floats) -> Floats:
    """For each customer: their expected queries, whether they were seen, and whether not."""
    return np.array([expected, 1 - unseen, unseen])


def _per_unit(weights: Floats, features: Floats) -> Floats:
    """Turn the features' weights into weights per unit, so that customers' shares sum to 1."""
    sums = features.sum(axis=1)
    usable = weights * (sums > 0)
    return usable / (usable.sum() or 1.0) / np.where(sums > 0, sums, 1)


def _prior_activity(totals: Floats, weights: Floats, customers: int) -> ActivityModel:
    """The activity model to use when history is too short to fit one: a gamma spread of rates."""
    terms = np.array([1 + 1 / FORECAST.prior_shape, 0.5, 0.5])
    trial = np.array(float(max(customers, 1)))
    return ActivityModel(
        totals,
        weights,
        trial,
        terms,
        terms,
        np.zeros(()),
        np.ones(1),
        np.array([FORECAST.prior_shape]),
    )


def _mixture_weights(shares: Floats, actual: Floats) -> Floats:
    """The features' weights that best explain `actual` queries, by expectation-maximisation."""
    weights = _PRIOR_WEIGHTS
    for _ in range(FORECAST.mixture_rounds):
        credit = weights * (shares @ (actual / (weights @ shares)))
        weights = (credit + FORECAST.prior_queries * _PRIOR_WEIGHTS) / (
            actual.sum() + FORECAST.prior_queries
        )
    return weights


def _regress(terms: Floats, counts: Floats, weight: Floats, start: Floats | None = None) -> Floats:
    """Poisson regression with coefficients that add and are not negative, drawn toward `start`."""
    prior = np.ones(len(terms)) if start is None else start
    terms, counts, weight = terms[:, weight > 0], counts[weight > 0], weight[weight > 0]
    coefficients = prior
    for _ in range(FORECAST.regression_rounds):
        credit = coefficients * (terms @ (weight * counts / (coefficients @ terms + 1e-12)))
        coefficients = (credit + FORECAST.prior_queries * prior) / (
            terms @ weight + FORECAST.prior_queries
        )
    return coefficients


def _fit_dispersion(usual: Floats, later: Floats, actual: Ints) -> tuple[Floats, Floats]:
    """Fit a negative binomial's shape to each third of the customers. Returns means and shapes."""
    if len(actual) < 3:
        return np.ones(1), np.array([FORECAST.prior_shape])
    shape, means = _SHAPES[:, None], usual * later
    rising = np.cumsum(np.log(shape + np.arange(actual.max())), axis=1)
    rising = np.hstack([np.zeros_like(shape), rising])
    fit = rising[:, actual] + shape * np.log(shape) - (shape + actual) * np.log(shape + means)
    prior = -FORECAST.prior_queries / 4 * np.log(_SHAPES / FORECAST.prior_shape) ** 2
    thirds = np.array_split(np.argsort(usual, kind="stable"), 3)
    return (
        np.array([usual[third].mean() for third in thirds]),
        np.array([_SHAPES[np.argmax(fit[:, third].sum(axis=1) + prior)] for third in thirds]),
    )
