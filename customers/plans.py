"""Which plan a customer is on in a month.

`Customer.plan` follows a change once its month begins, but nothing waits for that: the changes
themselves answer for any month, past or future.
"""

from collections.abc import Collection
from datetime import date, datetime

from django.db import transaction

from common import audit_log, months
from common.db import sql
from common.models import Carrier
from customers.models import Customer, Plan, PlanChange, Usage

# For a customer row aliased `c`, with the month's date as `{month}`.
PLAN_ID_SQL = f"""COALESCE(
    (SELECT plan_id FROM {PlanChange._meta.db_table}
     WHERE customer_id = c.id AND month <= {{month}} ORDER BY month DESC LIMIT 1),
    (SELECT previous_id FROM {PlanChange._meta.db_table}
     WHERE customer_id = c.id ORDER BY month LIMIT 1),
    c.plan_id)"""
_PLAN_THAT_MONTH = PLAN_ID_SQL.format(month="%(month)s")
_FOLLOWED_AT_ONCE = 2_000


def plan_in(customer: Customer, month: date) -> Plan:
    rows = sql.rows(
        f"SELECT {_PLAN_THAT_MONTH} FROM {Customer._meta.db_table} c WHERE id = %(id)s",
        {"month": month, "id": customer.pk},
    )
    return Plan.objects.get(pk=rows[0][0])


def change(customer: Customer, plan: Plan, *, at: datetime) -> date:
    """Move to `plan` from next month, which is returned. The present plan cancels a change."""
    return change_many([customer.pk], plan, at=at)


@transaction.atomic
def choose(customer: Customer, plan: Plan, *, at: datetime) -> None:
    """The customer's own change. The audit log outlives an erasure, so it names no plan."""
    change(customer, plan, at=at)
    audit_log.record(actor=customer, action="changed", subject=customer, fields=["next_plan"])


@transaction.atomic
def change_soonest(customer: Customer, plan: Plan, *, at: datetime) -> None:
    """At once, unless this month's ads were sent under the present plan. Lock the customer."""
    month = months.month_of(at, Carrier.load().zone)
    if Usage.objects.filter(customer=customer, month=month, sent__gt=0).exists():
        change(customer, plan, at=at)
        return
    _change_from(month, [customer.pk], plan)
    customer.plan = plan
    customer.save(update_fields=["plan"])


@transaction.atomic
def change_many(customer_ids: Collection[int], plan: Plan, *, at: datetime) -> date:
    start = months.next_month(months.month_of(at, Carrier.load().zone))
    _change_from(start, customer_ids, plan)
    return start


def _change_from(start: date, customer_ids: Collection[int], plan: Plan) -> None:
    """One statement, so that it sees the changes that it replaces."""
    values = {"ids": list(customer_ids), "plan": plan.pk, "start": start}
    sql.execute(
        f"""
        WITH earlier AS (
            SELECT id, {_PLAN_THAT_MONTH} AS plan_id
            FROM {Customer._meta.db_table} c WHERE id = ANY(%(ids)s)
        ), cancelled AS (
            DELETE FROM {PlanChange._meta.db_table} USING earlier
            WHERE customer_id = earlier.id
                AND (month > %(start)s OR month = %(start)s AND earlier.plan_id = %(plan)s)
        )
        INSERT INTO {PlanChange._meta.db_table} (customer_id, month, previous_id, plan_id)
        SELECT id, %(start)s, plan_id, %(plan)s FROM earlier WHERE plan_id <> %(plan)s
        ON CONFLICT (customer_id, month) DO UPDATE SET plan_id = excluded.plan_id
        """,
        {**values, "month": months.previous_month(start)},
    )


def coming_change(customer: Customer, *, at: datetime) -> PlanChange | None:
    this_month = months.month_of(at, Carrier.load().zone)
    coming = PlanChange.objects.filter(customer=customer, month__gt=this_month)
    return coming.select_related("plan").first()


def follow_changes(*, at: datetime) -> None:
    """Bring `Customer.plan` up to date, a few at a time so that no decision waits long."""
    month = months.month_of(at, Carrier.load().zone)
    while True:
        followed = sql.execute(
            f"""
            UPDATE {Customer._meta.db_table} c SET plan_id = {_PLAN_THAT_MONTH} WHERE id IN (
                SELECT id FROM {Customer._meta.db_table} c
                WHERE id IN (SELECT customer_id FROM {PlanChange._meta.db_table})
                    AND plan_id <> {_PLAN_THAT_MONTH}
                LIMIT {_FOLLOWED_AT_ONCE} FOR NO KEY UPDATE SKIP LOCKED)
            """,
            {"month": month},
        )
        if followed < _FOLLOWED_AT_ONCE:
            return
