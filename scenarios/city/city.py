from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from common.instants import from_microseconds
from places.cell_rows import CellRow
from scenarios.city.masts import Masts, cell_id
from scenarios.city.residents import PLANS, Residents, customer_id
from scenarios.city.shoppers import Shoppers
from scenarios.city.signalling import events_of, seen_by_cell
from scenarios.city.streets import Site, Streets
from scenarios.city.trade import open_branches, open_shops
from scenarios.scenario import Scenario, SightingRow, VisitColumns

_CHICAGO = Site(ZoneInfo("America/Chicago"), 41.88, -87.75)
_TYPICAL_DAYS = {date(2026, 1, 7): 22, date(2026, 1, 10): 8}  # and how many a month has


class City:
    """The same arguments always give the same city, with the same visits on any one day.

    At an `activity` of 1, a resident makes about two and a half visits a day. The first
    `chains` advertisers have `branches` further stores each, with fences, and bid near them.
    """

    def __init__(
        self,
        *,
        customers: int,
        places: int,
        campaigns: int,
        seed: int = 0,
        activity: float = 1.0,
        site: Site = _CHICAGO,
        chains: int = 0,
        branches: int = 8,
    ) -> None:
        self.zone = site.zone
        self._campaigns, self._seed = campaigns, seed
        self._chains, self._branches = chains, branches
        rng = np.random.default_rng(seed)
        self._streets = Streets.lay_out(places, site, rng)
        self._residents = Residents.settle(customers, self._streets, rng, activity=activity)

    def visits_on(self, day: date) -> VisitColumns:
        return self._residents.visits_on(day, np.random.default_rng([self._seed, day.toordinal()]))

    def visits(self, start: date, end: date) -> VisitColumns:
        """`end` is not included."""
        days = [self.visits_on(start + timedelta(days)) for days in range((end - start).days)]
        none = np.zeros(0, np.int64)
        return VisitColumns(
            np.concatenate([none, *(day.customer for day in days)]),
            np.concatenate([none, *(day.place for day in days)]),
            np.concatenate([none, *(day.microseconds for day in days)]),
        )

    def cells(self) -> list[CellRow]:
        """The table of its network's cells."""
        return self._masts.rows()

    def signalling_on(self, day: date) -> tuple[VisitColumns, list[SightingRow]]:
        """A day as the network reports it: a few residents' visits, and the others' sightings."""
        return self._reported(self.visits_on(day), day)

    def _reported(self, visits: VisitColumns, day: date) -> tuple[VisitColumns, list[SightingRow]]:
        """Turn most of the visits into sightings by cell. Their first day seeds the draws."""
        by_cell = seen_by_cell(visits.customer)
        rng = np.random.default_rng([self._seed, day.toordinal(), 1])
        events = events_of(visits.where(by_cell), self._masts, rng)
        return visits.where(~by_cell), [
            SightingRow(customer_id(customer), "", "", from_microseconds(at), cell_id=cell_id(cell))
            for customer, cell, at in zip(*(column.tolist() for column in events), strict=True)
        ]

    @cached_property
    def _masts(self) -> Masts:
        return Masts.put_up(self._streets, np.random.default_rng([self._seed, 1]))

    def scenario(
        self,
        *,
        month: date,
        start: date,
        end: date,
        responses: bool = False,
        signalling: bool = False,
    ) -> Scenario:
        """With the visits from `start` up to `end`, and if asked the month's `responses`.

        With `signalling`, it has cells, and sightings in place of most residents' visits.
        """
        places = self._streets.rows()
        monthly_visits = np.zeros(len(places))
        for day, days in _TYPICAL_DAYS.items():
            monthly_visits += days * np.bincount(self.visits_on(day).place, minlength=len(places))
        rng = np.random.default_rng([self._seed, 0])
        advertisers, bids = open_shops(self._campaigns, self._streets, monthly_visits, rng)
        chains = advertisers[: self._chains]
        stores, near_stores = open_branches(chains, self._branches, self._streets, rng)
        advertisers[: self._chains] = [
            chain._replace(monthly_budget=2 * (chain.monthly_budget or Decimal(0)))
            for chain in chains
        ]
        scenario = Scenario(
            zone=self.zone,
            month=month,
            slot_minutes=30,
            currency="USD",
            places=places,
            plans=PLANS,
            customers=self._residents.rows(),
            advertisers=advertisers,
            stores=stores,
            bids=bids + near_stores,
            visits=self.visits(start, end),
        )
        if signalling:
            visits, sightings = self._reported(scenario.visits, start)
            scenario = replace(scenario, cells=self.cells(), visits=visits, sightings=sightings)
        if responses:
            return replace(scenario, responses=Shoppers(scenario, seed=self._seed).responses())
        return scenario
