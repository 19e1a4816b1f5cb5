"""Past visits, written as arrays: there can be tens of millions."""

import io
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from django.db import connection
from numpy.typing import NDArray

from allocation.tables.storage import COPY_HEADER, COPY_TRAILER
from common.db import sql
from common.instants import from_microseconds, to_microseconds
from customers.models import Customer, Visit
from customers.models.customer import REACHABLE_SQL
from customers.visits import WEEKS
from places.index import all_off_limits

# For a customer row aliased `c`: its id, or 0 if its visits may not be kept.
LOCATED_ID_SQL = f"CASE WHEN {REACHABLE_SQL} THEN id ELSE 0 END"
UNLOCATED = "the customer has not consented, or has paused"
SENSITIVE = "the place is sensitive, or lies inside one that is"
NOT_FIRST = "the customer has an earlier visit in the same slot"

_POSTGRES_EPOCH = to_microseconds(datetime(2000, 1, 1, tzinfo=UTC))
_WEEK = timedelta(weeks=1)
_ROWS_PER_COPY = 200_000
_VISITS = Visit._meta.db_table
_COLUMNS = "customer_id, place_id, slot, at"
_FIELD = np.dtype([("length", ">i4"), ("value", ">i8")])
_ROW = np.dtype([("count", ">i2"), ("fields", _FIELD, (4,))])

Ints = NDArray[np.int64]


class History(NamedTuple):
    """At most one visit for a customer and slot. Times are microseconds since the Unix epoch."""

    customer_ids: Ints
    place_ids: Ints
    slots: Ints
    times: Ints

    @property
    def size(self) -> int:
        return len(self.times)


def first_in_each_slot(
    customer_ids: Ints, place_ids: Ints, times: Ints, *, slot_minutes: int
) -> History:
    """Keep each customer's first visit in each slot. At equal times, the earlier row wins."""
    slots = times - times % (slot_minutes * 60 * 10**6)
    order = np.lexsort((times, customer_ids))  # the index's order, so that it only grows at its end
    first = np.ones(len(order), bool)
    first[1:] = (np.diff(customer_ids[order]) != 0) | (np.diff(slots[order]) != 0)
    order = order[first]
    return History(customer_ids[order], place_ids[order], slots[order], times[order])


def in_sensitive_places(place_ids: Ints) -> NDArray[np.bool_]:
    return np.isin(place_ids, list(all_off_limits()))


def prepare_weeks(*, start: datetime, end: datetime) -> None:
    """Make the visits' weekly tables. Call it outside a transaction: it stops all decisions."""
    WEEKS.prepare(start=max(start, end - 53 * _WEEK), end=end)


def count_new(history: History) -> int:
    if not _overlaps_stored(history):
        return history.size
    _stage(history)
    rows = sql.rows(
        f"""
        SELECT count(*) FROM staged_visit staged WHERE NOT EXISTS (
            SELECT FROM {_VISITS}
            WHERE customer_id = staged.customer_id AND slot = staged.slot)
        """
    )
    return rows[0][0]


def store(history: History) -> int:
    """Write the visits whose slots have none yet, and return how many they were."""
    if not _overlaps_stored(history):
        _copy(history, _VISITS)
        return history.size
    _stage(history)
    return sql.execute(
        f"""
        INSERT INTO {_VISITS} ({_COLUMNS}) SELECT {_COLUMNS} FROM staged_visit
        ON CONFLICT DO NOTHING
        """
    )


def forget_withdrawn() -> None:
    """Delete the visits of those who withdrew during an import. Call it after the commit."""
    Visit.objects.filter(customer__in=Customer.objects.filter(location_consent=False)).delete()


def _overlaps_stored(history: History) -> bool:
    if not history.size:
        return False
    span = from_microseconds(history.slots.min()), from_microseconds(history.slots.max())
    return Visit.objects.filter(slot__range=span).exists()


def _stage(history: History) -> None:
    sql.execute(
        f"""
        DROP TABLE IF EXISTS pg_temp.staged_visit;
        CREATE TEMPORARY TABLE staged_visit ON COMMIT DROP
        AS SELECT {_COLUMNS} FROM {_VISITS} WITH NO DATA
        """
    )
    _copy(history, "staged_visit")
    sql.execute("ANALYZE staged_visit")


def _copy(history: History, table: str) -> None:
    for start in range(0, history.size, _ROWS_PER_COPY):
        values = np.column_stack([column[start : start + _ROWS_PER_COPY] for column in history])
        values[:, 2:] -= _POSTGRES_EPOCH
        rows = np.empty(len(values), _ROW)
        rows["count"] = 4
        rows["fields"]["length"] = 8
        rows["fields"]["value"] = values
        content = io.BytesIO(COPY_HEADER + rows.tobytes() + COPY_TRAILER)
        with connection.cursor() as cursor, connection.wrap_database_errors:
            cursor.copy_expert(f"COPY {table} ({_COLUMNS}) FROM STDIN BINARY", content, 1 << 20)
