"""Past visits, placed in the operator's days and in their places' weeks."""

from typing import NamedTuple

import numpy as np

from allocation.engine.bids import DAY_MINUTES
from allocation.engine.clock import DAY_SECONDS, midnights, place_week_minutes
from allocation.engine.forecast.parameters import HISTORY_DAYS
from allocation.engine.forecast.week import STEP_MINUTES
from allocation.engine.planning import Ints, Market, Population


class History(NamedTuple):
    customers: int
    edges: Ints  # the midnights around the days, the last of which may be today
    customer: Ints
    place: Ints
    day: Ints
    step: Ints  # of the place's week
    sendable: np.ndarray  # whether it was in sending hours

    @property
    def days(self) -> int:
        return len(self.edges) - 1

    def counts(self, chosen: np.ndarray) -> np.ndarray:
        """Count the visits that the mask `chosen` picks, by day and customer."""
        cells = self.day[chosen] * self.customers + self.customer[chosen]
        counts = np.bincount(cells, minlength=self.days * self.customers)
        return counts.reshape(self.days, self.customers).astype(np.float64)


def read_history(market: Market, population: Population, edges: Ints | None = None) -> History:
    """Place recent visits in days and weekly steps. Without `edges`, days start at the first."""
    visits = population.visits
    since = market.now - HISTORY_DAYS * DAY_SECONDS
    kept = (visits.time >= since) & (visits.time < market.now)
    if edges is None:
        first = int(visits.time[kept].min(initial=market.now))
        edges = midnights(first, market.now, market.timezone)
    kept &= (visits.time >= edges[0]) & (visits.time < edges[-1])
    place, time = visits.place[kept], visits.time[kept]
    minute = place_week_minutes(market, place, time)
    clock = minute % DAY_MINUTES
    return History(
        customers=len(population.ids),
        edges=edges,
        customer=visits.customer[kept],
        place=place,
        day=np.searchsorted(edges, time, side="right") - 1,
        step=minute // STEP_MINUTES,
        sendable=(market.hours.start <= clock) & (clock < market.hours.end),
    )
