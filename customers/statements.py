"""Customers' statements: the plan's discount plus that of their points."""

from collections.abc import Iterator
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

from django.db import connection

from common import months
from common.db import bulk
from customers.models import ConsentRecord, Customer, Plan, PointsEntry, ScoreTier, Statement, Usage
from customers.plans import PLAN_ID_SQL

COLUMNS = (
    *("customer_id", "phone", "plan_id", "ads", "points_earned", "points"),
    *("plan_discount_percent", "points_discount_percent", "discount_percent"),
)
_ROWS_PER_QUERY = 5_000

Row = tuple[Any, ...]


def issue(month: date, *, points_since: date, zone: ZoneInfo) -> int:
    """Write every customer's statement for a sealed month, and return how many there are."""
    start, end = months.month_bounds(month, zone)
    bulk.expect_whole_tables()
    with connection.cursor() as cursor:
        cursor.execute(_ISSUE, {"month": month, "since": points_since, "start": start, "end": end})
        issued = cursor.rowcount
        # The billing system may start paging before autovacuum has seen the new month.
        cursor.execute(f"ANALYZE {Statement._meta.db_table}")
    return issued


# The plan's discount is for taking part: for having given both consents during the month.
_ISSUE = f"""
    WITH consent AS (
        SELECT customer_id, purpose, granted, at,
               lead(at) OVER (PARTITION BY customer_id, purpose ORDER BY id) AS until
        FROM {ConsentRecord._meta.db_table}
    ), took_part AS (
        SELECT customer_id FROM consent
        WHERE granted AND at < %(end)s AND (until IS NULL OR until > %(start)s)
        GROUP BY customer_id HAVING min(purpose) <> max(purpose)
    ), scored AS (
        SELECT customer_id, greatest(sum(points), 0) AS points,
               sum(points) FILTER (WHERE month = %(month)s) AS earned
        FROM {PointsEntry._meta.db_table} WHERE month BETWEEN %(since)s AND %(month)s
        GROUP BY customer_id
    ), subscribed AS MATERIALIZED (
        SELECT id AS customer_id, joined_at, {PLAN_ID_SQL.format(month="%(month)s")} AS plan_id
        FROM {Customer._meta.db_table} c WHERE erased_at IS NULL
    )
    INSERT INTO {Statement._meta.db_table} (
        customer_id, plan_id, month, ads, points_earned, points,
        plan_discount_percent, points_discount_percent, discount_percent)
    SELECT customer_id, plan_id, %(month)s, coalesce(sent, 0), coalesce(earned, 0),
           coalesce(points, 0), for_plan, for_points, least(for_plan + for_points, 100)
    FROM subscribed
    JOIN {Plan._meta.db_table} plan ON plan.id = plan_id
    LEFT JOIN took_part USING (customer_id)
    LEFT JOIN scored USING (customer_id)
    LEFT JOIN (SELECT * FROM {Usage._meta.db_table} WHERE month = %(month)s) usage
        USING (customer_id),
    LATERAL (
        SELECT CASE WHEN took_part.customer_id IS NULL THEN 0 ELSE plan.discount_percent END,
               coalesce((SELECT discount_percent FROM {ScoreTier._meta.db_table}
                         WHERE min_points <= points ORDER BY min_points DESC LIMIT 1), 0)
    ) discount(for_plan, for_points)
    WHERE joined_at < %(end)s OR sent > 0 OR points > 0
    ORDER BY customer_id
"""


def page(month: date, *, after: int, size: int) -> tuple[list[Row], int | None]:
    """Rows of `COLUMNS`, and the `after` of the next page if there is one."""
    with connection.cursor() as cursor:
        cursor.execute(_PAGE, [month, after, size + 1])
        found = cursor.fetchall()
    following = found[size - 1][0] if len(found) > size else None
    return [row[1:] for row in found[:size]], following


# The inner LIMIT keeps the customers a look-up: a merge would read all those before the page.
_PAGE = f"""
    SELECT customer_id, customer.external_id, phone,
           (SELECT external_id FROM {Plan._meta.db_table} WHERE id = plan_id),
           ads, points_earned, points,
           plan_discount_percent, points_discount_percent, discount_percent
    FROM {Statement._meta.db_table}, LATERAL (
        SELECT external_id, phone FROM {Customer._meta.db_table}
        WHERE id = customer_id LIMIT 1) customer
    WHERE month = %s AND customer_id > %s ORDER BY customer_id LIMIT %s
"""


def rows(month: date) -> Iterator[Row]:
    """A page at a time, so that a slow download holds neither memory nor a cursor."""
    after: int | None = 0
    while after is not None:
        found, after = page(month, after=after, size=_ROWS_PER_QUERY)
        yield from found
