"""Visit history: at most one visit for a customer and slot, and that one is the query."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from common.db.partitions import WeeklyPartitions
from common.db.prepared import Prepared
from common.models import Carrier
from customers.models import Visit

WEEKS = WeeklyPartitions(Visit, "slot")

_RECORD = Prepared(
    f"""
    INSERT INTO {Visit._meta.db_table} (customer_id, slot, place_id, at, also_in)
    SELECT customer, to_timestamp(slot), place, to_timestamp(at),
        string_to_array(nullif(also_in, ''), ',')::bigint[]
    FROM unnest($1, $2, $3, $4, $5) visit(customer, slot, place, at, also_in)
    ON CONFLICT DO NOTHING RETURNING customer_id, date_part('epoch', slot)
    """,
    *("bigint[]", "float8[]", "bigint[]", "float8[]", "text[]"),
)


def slot_of(at: datetime, slot_minutes: int) -> datetime:
    """Slots are counted from the Unix epoch."""
    seconds = slot_minutes * 60
    return datetime.fromtimestamp(at.timestamp() // seconds * seconds, UTC)


def kept_since(carrier: Carrier, *, at: datetime) -> datetime:
    return at - timedelta(days=carrier.visit_retention_days)


class NewVisit(NamedTuple):
    customer_id: int
    place_id: int
    at: datetime
    also_in: Sequence[int] = ()


def record(visits: Sequence[tuple[Any, ...]], *, slot_minutes: int) -> list[bool]:
    """Store each `NewVisit`, and tell which were the first in their slot.

    The caller has checked consent, and holds the customers' rows.
    """
    first: dict[tuple[int, float], int] = {}
    rows, seconds = [], slot_minutes * 60
    for position, (customer, place, at, *more) in enumerate(visits):
        time = at.timestamp()
        slot = time // seconds * seconds
        if first.setdefault((customer, slot), position) == position:
            also_in = ",".join(map(str, more[0])) if more and more[0] else ""
            rows.append((customer, slot, place, time, also_in))
    stored = {first[key] for key in _RECORD.run(*zip(*rows, strict=True))} if rows else ()
    return [position in stored for position in range(len(visits))]
