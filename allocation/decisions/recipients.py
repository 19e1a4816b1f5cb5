"""The customers of a batch: locked, and then read."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import NamedTuple

from allocation.engine.bids import Audience
from allocation.engine.limits import PlanLimits
from allocation.tables.catalog import Catalog
from common.db.prepared import LOOKUPS_ONLY, Prepared
from customers.plans import PLAN_ID_SQL

_LONGEST_DAY = timedelta(hours=25)


class Recipient(NamedTuple):
    id: int
    phone: str
    consents: bool
    paused: bool


@dataclass(slots=True)
class Allowance:
    """What a customer may still be sent in one month, and what bids may ask about them."""

    plan: PlanLimits
    sent: int
    audience: Audience
    recent_ads: list[float]


def lock(external_ids: Collection[str]) -> dict[str, Recipient]:
    """Holding the row keeps consent and usage still, until the decision commits."""
    rows = _LOCK.run(external_ids, before=f"SET LOCAL lock_timeout = '10s'; {LOOKUPS_ONLY}")
    return {external_id: Recipient(*row) for external_id, *row in rows}


_LOCK = Prepared(
    """
    SELECT external_id, id, phone, text_consent AND location_consent AND phone IS NOT NULL, paused
    FROM customers_customer WHERE external_id = ANY($1) ORDER BY id FOR NO KEY UPDATE
    """,
    "text[]",
)


def allowances(
    wanted: Collection[tuple[int, date]], *, since: datetime, catalog: Catalog
) -> dict[tuple[int, date], Allowance]:
    """By (customer id, month), for decisions at `since` or later."""
    recent: dict[int, list[float]] = {}
    found = {}
    for month in {month for _, month in wanted}:
        customers = [customer for customer, theirs in wanted if theirs == month]
        for customer, age, plan_id, sent, segments in _ALLOWANCES.run(customers, month):
            audience = Audience(frozenset(segments), age)
            # One list for both sides of a month's end, which a gap can span.
            ads = recent.setdefault(customer, [])
            found[customer, month] = Allowance(catalog.plans[plan_id], sent, audience, ads)

    spaced = {
        customer: allowance.plan.min_gap_minutes or 0
        for (customer, _), allowance in found.items()
        if allowance.plan.daily_ads is not None or allowance.plan.min_gap_minutes
    }
    if spaced:
        reach = max(_LONGEST_DAY, timedelta(minutes=max(spaced.values())))
        for customer, at in _RECENT_ADS.run(list(spaced), since - reach):
            recent[customer].append(at)
    return found


_ALLOWANCES = Prepared(
    f"""
    SELECT id, COALESCE(age_band, 0), {PLAN_ID_SQL.format(month="$2")},
        COALESCE((SELECT sent FROM customers_usage WHERE customer_id = c.id AND month = $2), 0),
        ARRAY(SELECT segment_id FROM customers_membership WHERE customer_id = c.id)
    FROM customers_customer c WHERE id = ANY($1)
    """,
    "bigint[]",
    "date",
)

_RECENT_ADS = Prepared(
    """
    SELECT customer_id, date_part('epoch', at) FROM allocation_ad
    WHERE customer_id = ANY($1) AND at >= $2 AND refunded_at IS NULL
    """,
    "bigint[]",
    "timestamptz",
)
