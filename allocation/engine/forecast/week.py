"""The week in half-hour steps, and how traffic is spread over them."""

import numpy as np

from allocation.engine.bids import DAY_MINUTES
from allocation.engine.forecast.parameters import FORECAST
from allocation.engine.limits import SendingHours
from allocation.engine.planning import Floats, Ints

STEP_MINUTES = 30
STEP_SECONDS = 60 * STEP_MINUTES
DAY_STEPS = DAY_MINUTES // STEP_MINUTES
WEEK_STEPS = 7 * DAY_STEPS
_WEEKEND = np.arange(7) >= 5
# Before 11:00, to 14:00, to 17:00 and later; on working days, then at weekends.
DAYPARTS = 8
DAYPART = (
    4 * _WEEKEND[:, None] + np.searchsorted([22, 28, 34], np.arange(DAY_STEPS), side="right")
).ravel()


def open_minutes(hours: SendingHours) -> tuple[Ints, Ints]:
    """For each step of a day, the first of its minutes in sending hours, and how many are."""
    edges = np.clip(np.arange(DAY_STEPS + 1) * STEP_MINUTES, hours.start, hours.end)
    return edges[:-1], np.diff(edges)


def day_shapes(steps: Ints, hours: SendingHours) -> Floats:
    """For each weekday, the share of its queries in each step. `steps` are past queries'."""
    counts = np.bincount(steps, minlength=WEEK_STEPS).reshape(7, DAY_STEPS)
    is_open = open_minutes(hours)[1] / STEP_MINUTES
    strength = FORECAST.prior_step_visits * is_open.sum()
    any_day = _normalised(counts.sum(axis=0) + FORECAST.prior_step_visits * is_open)
    working, weekend = (
        _normalised(counts[days].sum(axis=0) + strength * any_day) for days in (~_WEEKEND, _WEEKEND)
    )
    return np.where(_WEEKEND[:, None], weekend, working)


def _normalised(weights: Floats) -> Floats:
    return weights / (weights.sum() or 1.0)
