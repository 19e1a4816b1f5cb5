"""Visit history: at most one visit for a customer and slot, and that one is the query."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from common.db.partitions import WeeklyPartitions
from common.db.prepared import Prepared
from common.models import Carrier
from customers.models import Visit

WEEKS = WeeklyPartitions(Visit, "slot")

_RECORD = Prepared(
    """
    INSERT INTO customers_visit (customer_id, slot, place_id, at)
    SELECT customer, to_timestamp(slot), place, to_timestamp(at)
    FROM unnest($1, $2, $3, $4) visit(customer, slot, place, at)
    ON CONFLICT DO NOTHING RETURNING customer_id, date_part('epoch', slot)
    """,
    *("bigint[]", "float8[]", "bigint[]", "float8[]"),
)


def slot_of(at: datetime, slot_minutes: int) -> datetime:
    """Slots are counted from the Unix epoch."""
    seconds = slot_minutes * 60
    return datetime.fromtimestamp(at.timestamp() // seconds * seconds, UTC)


def kept_since(carrier: Carrier, *, at: datetime) -> datetime:
    return at - timedelta(days=carrier.visit_retention_days)


def record(visits: Sequence[tuple[int, int, datetime]], *, slot_minutes: int) -> list[bool]:
    """Store (customer id, place id, time) visits, and tell which were the first in their slot.

    The caller has checked consent, and holds the customers' rows.
    """
    first: dict[tuple[int, float], int] = {}
    seconds = slot_minutes * 60
    for position, (customer, _, at) in enumerate(visits):
        first.setdefault((customer, at.timestamp() // seconds * seconds), position)
    if not first:
        return []
    rows = [(*key, visits[row][1], visits[row][2].timestamp()) for key, row in first.items()]
    stored = {first[key] for key in _RECORD.run(*zip(*rows, strict=True))}
    return [position in stored for position in range(len(visits))]
