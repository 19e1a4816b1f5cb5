"""What the city's network sees of its residents' visits: a cell now and then, and no place."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.city.masts import Masts
from scenarios.scenario import VisitColumns

_ONE_IN = 5  # residents is reported by place, as a phone with the carrier's app could be
_ARRIVAL_SECONDS = 300  # before the visit's time, which is when the stay is long enough
_STAY_SECONDS = (15 * 60, 60 * 60)
_RIDE_SECONDS, _RIDE_SPEED = 240, 6.0
_SECONDS_BETWEEN_EVENTS = 180
_OFF_CENTRE_M = 45


class Events(NamedTuple):
    """A network's events, in time order."""

    customer: NDArray[np.int64]
    cell: NDArray[np.int64]  # its row in the table of cells
    microseconds: NDArray[np.int64]


def seen_by_cell(customers: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which of these residents the network reports only by cell."""
    return customers % _ONE_IN != 0


def events_of(visits: VisitColumns, masts: Masts, rng: np.random.Generator) -> Events:
    """The events of riding to each of these visits and of staying there, until the next ride."""
    order = np.lexsort((visits.microseconds, visits.customer))
    customer, count = visits.customer[order], len(order)
    arrival = visits.microseconds[order] / 1e6 - _ARRIVAL_SECONDS
    start, end = arrival - _RIDE_SECONDS, arrival + rng.uniform(*_STAY_SECONDS, count)
    end[:-1] = np.where(customer[1:] == customer[:-1], np.minimum(end[:-1], start[1:]), end[:-1])
    seat = masts.streets.position[visits.place[order]] + rng.normal(0, _OFF_CENTRE_M, (count, 2))
    came_from = rng.uniform(0, 2 * np.pi, count)

    visit = np.repeat(np.arange(count), rng.poisson((end - start) / _SECONDS_BETWEEN_EVENTS))
    time = np.floor(rng.uniform(start[visit], end[visit]))
    metres_to_go = _RIDE_SPEED * np.maximum(arrival[visit] - time, 0)
    heading = np.column_stack([np.sin(came_from[visit]), np.cos(came_from[visit])])
    cell = masts.serving(seat[visit] + metres_to_go[:, None] * heading, rng)
    by_time = np.argsort(time, kind="stable")
    return Events(customer[visit][by_time], cell[by_time], time[by_time].astype(np.int64) * 10**6)
