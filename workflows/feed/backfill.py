"""Past sightings from a file. They become visit history, and never an ad."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from django.db import transaction

from common import limits
from common.models import Carrier
from common.progress import progress
from customers import sightings, visits
from customers.sightings import DEFAULT_ACCURACY_M, DetectedQuery, Sighting
from imports import history, roster
from imports.importer import carrier_conventions
from places.cells import current_network
from places.dwell import DwellState
from places.index import current_index
from tabular import cells
from tabular.columns import Column, optional
from tabular.dates import moment
from tabular.numbers import Number, degrees
from tabular.problems import Problems, file_error
from tabular.reader import read_table
from tabular.table import Table

COLUMNS = (
    optional("customer_id", cells.identifier, "", aliases=("customer",)),
    optional("phone", cells.phone, "", aliases=("phone number", "mobile", "msisdn")),
    Column("time", moment, aliases=("timestamp", "date time")),
    optional("place_id", cells.identifier, "", aliases=("place",)),
    optional("latitude", degrees, aliases=("lat",)),
    optional("longitude", degrees, aliases=("lon", "lng", "long")),
    optional(
        "accuracy_m",
        Number(0, 20_000_000, units=("m",)),
        DEFAULT_ACCURACY_M,
        aliases=("accuracy", "horizontal accuracy"),
    ),
)
_ROWS_AT_ONCE = 5_000  # their customers are held meanwhile, so live decisions may wait


@dataclass
class Loaded:
    used: int = 0
    ignored: int = 0
    expired: int = 0
    visits: int = 0

    def __str__(self) -> str:
        return (
            f"New visits: {self.visits:,}. Sightings used: {self.used:,}; without consent or too "
            f"coarse: {self.ignored:,}; older than visits are kept: {self.expired:,}."
        )


def read(path: Path, *, at: datetime, **stated: str) -> Table:
    """Bad rows are left out, and listed in the table's `problems`."""
    conventions, most = carrier_conventions(**stated), limits.SIGHTINGS_PER_FILE
    table = read_table(path, COLUMNS, conventions, problems=Problems(), most_rows=most)
    if not table.given & {"customer_id", "phone"}:
        raise file_error(table.name, "It needs a customer_id or a phone column.")
    if "place_id" not in table.given and not {"latitude", "longitude"} <= table.given:
        raise file_error(table.name, "It needs a place_id column, or latitude and longitude.")

    table.check_positions()
    table.refer("place_id", current_index().ids, "place")
    roster.refer(table, "id")
    for row, customer_id, phone, time, place_id, latitude, *_ in table.rows():
        if not (customer_id or phone):
            table.reject(row, "customer_id", "Give a customer_id or a phone.")
        elif not place_id and latitude is None:
            table.reject(row, "place_id", "Give a place_id, or a latitude and a longitude.")
        elif time > at:
            table.reject(row, "time", "It is in the future.")
    return table


def load(table: Table, *, at: datetime) -> Loaded:
    """Loading a file again adds nothing, so one that was interrupted can simply be repeated."""
    carrier, index, loaded = Carrier.load(), current_index(), Loaded()
    since = visits.kept_since(carrier, at=at)
    rows = [row for row in table.rows() if row[3] >= since]
    rows.sort(key=lambda row: row[3])
    loaded.expired = len(table) - len(rows)
    if rows:
        history.prepare_weeks(start=rows[0][3], end=rows[-1][3])

    states: dict[int, DwellState] = {}  # apart from the live ones, which the past must not disturb
    with progress("Finding stays", len(rows)) as advance:
        for numbers, batch in _batches(rows):
            with transaction.atomic():
                admitted = sightings.admit(batch, index, current_network())
                loaded.visits += _store(sightings.detect(admitted, states, index, carrier), carrier)
            loaded.used += len(admitted.usable)
            loaded.ignored += admitted.ignored
            for position, fault in admitted.faults.items():
                table.reject(numbers[position], "", fault.detail)
            advance(len(batch))
    return loaded


def _batches(rows: list[tuple[Any, ...]]) -> Iterator[tuple[list[int], list[Sighting]]]:
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = rows[start : start + _ROWS_AT_ONCE]
        yield [row[0] for row in some], [_sighting(*row[1:]) for row in some]


def _sighting(customer_id: str, phone: str, time: datetime, place_id: str, *fix: Any) -> Sighting:
    position = () if place_id else map(float, fix)
    return Sighting(customer_id, phone, time.timestamp(), place_id, *position)


def _store(queries: list[DetectedQuery], carrier: Carrier) -> int:
    found = [query.as_visit() for query in queries]
    return sum(visits.record(found, slot_minutes=carrier.slot_minutes))
