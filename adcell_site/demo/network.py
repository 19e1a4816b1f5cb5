"""The demo's network, which reports most residents by cell and the rest by place."""

from bisect import bisect_left
from datetime import datetime
from functools import lru_cache

from allocation.decisions.deciding import decide
from common import months
from customers.sightings import Sighting
from places import cells
from places.models import Cell
from scenarios import replay
from scenarios.city import City
from scenarios.scenario import Scenario
from workflows.feed.sightings import take


class DemoNetwork:
    def __init__(self, city: City, scenario: Scenario) -> None:
        self._city, self._scenario = city, scenario
        self._signalling_on = lru_cache(1)(city.signalling_on)
        if not Cell.objects.exists():
            cells.replace_all(city.cells())

    def report(self, since: datetime, now: datetime) -> None:
        """Give the live feed what the network saw today from `since` up to `now`."""
        visits, rows = self._signalling_on(months.day_of(now, self._city.zone))
        first, last = (bisect_left(rows, at, key=lambda row: row.time) for at in (since, now))
        if batch := [
            Sighting(row.customer_id, "", row.time.timestamp(), cell_id=row.cell_id)
            for row in rows[first:last]
        ]:
            take(batch, now=now)
        by_place = replay.rows_between(visits, since, now)
        decide(replay.requests_of(self._scenario, visits, by_place), now=now)
