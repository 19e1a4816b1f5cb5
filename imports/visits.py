from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from common.instants import to_microseconds
from common.models import Carrier
from customers.models import Visit
from customers.visits import kept_since
from imports import history, layouts, roster
from imports.importer import Changes, Importer, Run
from imports.results import ImportResult
from places.models import Place
from tabular.problems import CellError
from tabular.table import Table
from tabular.writer import Rows


class Visits(Importer):
    name = "visits"
    about = "Past stays, which the forecast learns from. Importing them sends no ads."
    models = (Visit,)
    columns = layouts.VISITS
    most_rows = None

    def changes(self, table: Table, run: Run) -> Changes:
        return _VisitChanges(table, run)

    def load(self, table: Table, run: Run) -> ImportResult:
        if run.dry:
            return super().load(table, run)
        history.prepare_weeks(start=kept_since(Carrier.load(), at=run.at), end=run.at)
        result = super().load(table, run)
        history.forget_withdrawn()
        return result

    def export_rows(self, *, at: datetime) -> Rows:
        zone = Carrier.load().zone
        visits = Visit.objects.order_by("customer_id", "slot")
        rows = visits.values_list("customer__external_id", "place__external_id", "at")
        return ((customer, place, at.astimezone(zone)) for customer, place, at in rows.iterator())


class _VisitChanges(Changes):
    def compare(self) -> None:
        table, result, carrier = self.table, self.result, Carrier.load()
        places = dict(Place.objects.values_list("external_id", "pk"))
        table.refer("place_id", places, "place")
        customers = roster.refer(table, history.LOCATED_ID_SQL)
        table.convert("time", self._past)

        customer_ids = table.integers("customer_id", lambda id_: customers[id_][0])
        place_ids = table.integers("place_id", places.__getitem__)
        times = table.integers("time", to_microseconds)
        located = customer_ids > 0
        allowed = located & ~history.in_sensitive_places(place_ids)
        kept = allowed & (times >= to_microseconds(kept_since(carrier, at=self.run.at)))
        self._history = history.first_in_each_slot(
            customer_ids[kept], place_ids[kept], times[kept], slot_minutes=carrier.slot_minutes
        )

        too_old = f"older than the {carrier.visit_retention_days} days that visits are kept"
        result.skip_many(_count(~located), history.UNLOCATED)
        result.skip_many(_count(located & ~allowed), history.SENSITIVE)
        result.skip_many(_count(allowed & ~kept), too_old)
        result.skip_many(_count(kept) - self._history.size, history.NOT_FIRST)
        result.counts["add"] = history.count_new(self._history)
        result.counts["keep"] = self._history.size - result.counts["add"]

    def _past(self, time: datetime) -> datetime:
        if time > self.run.at:
            raise CellError("is in the future. Check the order of its day and month.")
        return time

    def write(self) -> None:
        history.store(self._history)


def _count(chosen: NDArray[np.bool_]) -> int:
    return int(chosen.sum())
