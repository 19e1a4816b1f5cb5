"""Visit history: at most one visit for a customer and slot, and that one is the query."""

from collections.abc import Sequence
from datetime import UTC, datetime

from django.db import connection

from common.partitions import WeeklyPartitions
from customers.models import Visit

WEEKS = WeeklyPartitions(Visit, "slot")


def slot_of(at: datetime, slot_minutes: int) -> datetime:
    """Slots are counted from the Unix epoch."""
    seconds = slot_minutes * 60
    return datetime.fromtimestamp(at.timestamp() // seconds * seconds, UTC)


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
    rows = ",".join(
        f"({customer:d},{visits[position][1]:d},{slot!r},{visits[position][2].timestamp()!r})"
        for (customer, slot), position in first.items()
    )
    with connection.cursor() as cursor:
        cursor.execute(
            f"""
            INSERT INTO customers_visit (customer_id, place_id, slot, at)
            SELECT customer, place, to_timestamp(slot), to_timestamp(at)
            FROM (VALUES {rows}) visit(customer, place, slot, at)
            ON CONFLICT DO NOTHING RETURNING customer_id, date_part('epoch', slot)
            """
        )
        stored = {first[key] for key in cursor.fetchall()}
    return [position in stored for position in range(len(visits))]
