"""Customers and their visits, streamed out of PostgreSQL a shard at a time."""

import io
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from django.db import connection

from allocation.engine.bids import ANY, Audience
from allocation.engine.limits import PlanLimits
from allocation.engine.planning import Ints, Market, Population, Visits
from allocation.tables.storage import COPY_HEADER, COPY_TRAILER
from common.months import month_of
from customers.models import Plan
from customers.models.customer import REACHABLE_SQL
from customers.plans import PLAN_ID_SQL

SAMPLE_SIZE = 10_000
SHARD_SIZE = 10_000
_LARGEST_ID = 2**63 - 1
_POSTGRES_EPOCH = int(datetime(2000, 1, 1, tzinfo=UTC).timestamp())


class Census(NamedTuple):
    customers: int  # who may be sent ads
    shards: list[tuple[int, int]]  # the first and last id of each


def take_census() -> Census:
    rows = _copy_out(
        f"""
        SELECT min(id), count(*) FROM (
            SELECT id, (row_number() OVER (ORDER BY id) - 1) / %(size)s AS shard
            FROM customers_customer c WHERE {REACHABLE_SQL}
        ) numbered GROUP BY shard ORDER BY 1
        """,
        {"size": SHARD_SIZE},
        columns=2,
    )
    firsts, counts = (column.tolist() for column in rows)
    lasts = [first - 1 for first in firsts[1:]] + [_LARGEST_ID]
    return Census(sum(counts), list(zip(firsts, lasts, strict=False)))


def read_sample(market: Market, history_days: int, customers: int) -> Population:
    """Much the same customers each night, so that the last prices are a good start."""
    if customers <= SAMPLE_SIZE:
        return read_shard(market, history_days, 0, _LARGEST_ID)
    (ids,) = _copy_out(
        f"""
        SELECT id FROM customers_customer c WHERE {REACHABLE_SQL}
        ORDER BY hashint8(id) LIMIT %(size)s
        """,
        {"size": SAMPLE_SIZE},
        columns=1,
    )
    sample = _read(market, history_days, "= ANY(%(ids)s::bigint[])", {"ids": sorted(ids.tolist())})
    return replace(sample, share=max(len(sample.ids), 1) / customers)


def read_shard(market: Market, history_days: int, first: int, last: int) -> Population:
    chosen = "BETWEEN %(first)s AND %(last)s"
    return _read(market, history_days, chosen, {"first": first, "last": last})


def _read(market: Market, history_days: int, chosen: str, values: dict[str, Any]) -> Population:
    """`chosen` is SQL that follows a customer's id, with its parameters in `values`."""
    now = datetime.fromtimestamp(market.now, UTC)
    ids, plan_ids, sent, ages = _copy_out(
        f"""
        SELECT c.id, {PLAN_ID_SQL.format(month="%(month)s")}::bigint,
               COALESCE(u.sent, 0)::bigint, COALESCE(c.age_band, 0)::bigint
        FROM customers_customer c
        LEFT JOIN customers_usage u
            ON u.customer_id = c.id AND u.month = %(month)s AND u.customer_id {chosen}
        WHERE c.id {chosen} AND {REACHABLE_SQL} ORDER BY c.id
        """,
        values | {"month": month_of(now, ZoneInfo(market.timezone))},
        columns=4,
    )
    plans = Plan.objects.order_by("pk").values_list("pk", *PlanLimits._fields)
    plan = np.searchsorted([row[0] for row in plans], plan_ids)
    limits = [PlanLimits(*row[1:]) for row in plans]
    caps = np.array([each.monthly_ads for each in limits], np.int64)
    audiences, audience = _audiences(market, ids, ages, chosen, values)
    values = values | {"since": now - timedelta(days=history_days), "now": now}
    return Population(
        ids=ids,
        capacity_left=np.maximum(caps[plan] - sent, 0),
        plan=plan,
        audience=audience,
        plans=limits,
        audiences=audiences,
        visits=_visits(market, ids, chosen, values),
    )


def _audiences(
    market: Market, ids: Ints, ages: Ints, chosen: str, values: dict[str, Any]
) -> tuple[list[Audience], Ints]:
    members, segments = _copy_out(
        f"""
        SELECT customer_id, segment_id FROM customers_membership
        WHERE customer_id {chosen} AND segment_id = ANY(%(named)s::bigint[])
        """,
        values | {"named": list({rule.segment for rule in market.bids.rules} - {ANY})},
        columns=2,
    )
    joined = defaultdict(list)
    for member, segment in zip(members.tolist(), segments.tolist(), strict=True):
        joined[member].append(segment)
    positions: dict[Audience, int] = {}
    audience = [
        positions.setdefault(Audience(frozenset(joined[customer]), age), len(positions))
        for customer, age in zip(ids.tolist(), ages.tolist(), strict=True)
    ]
    return list(positions), np.array(audience, np.int64)


def _visits(market: Market, ids: Ints, chosen: str, values: dict[str, Any]) -> Visits:
    customer_ids, place_ids, microseconds = _copy_out(
        f"""
        SELECT customer_id, place_id, at FROM customers_visit
        WHERE customer_id {chosen} AND at >= %(since)s AND at < %(now)s
          AND slot > %(since)s - interval '24 hours' AND slot < %(now)s
        """,
        values,
        columns=3,
    )
    customer, place = _positions(ids, customer_ids), _positions(market.place_ids, place_ids)
    known = (customer >= 0) & (place >= 0)
    return Visits(customer[known], place[known], microseconds[known] // 10**6 + _POSTGRES_EPOCH)


def _positions(ascending: Ints, wanted: Ints) -> Ints:
    """Where each is, or -1."""
    if not len(ascending):
        return np.full(len(wanted), -1)
    least, span = ascending[0], ascending[-1] - ascending[0] + 1
    if span <= 4 * len(wanted):  # a table of them all is far quicker than searching
        table = np.full(span + 2, -1)
        table[ascending - least + 1] = np.arange(len(ascending))
        return table.take(wanted - least + 1, mode="clip")
    found = np.searchsorted(ascending[:-1], wanted)
    return np.where(ascending[found] == wanted, found, -1)


def _copy_out(query: str, values: Mapping[str, Any], *, columns: int) -> list[Ints]:
    """The columns of a query. Each must be a bigint or a timestamp, and never null."""
    buffer = io.BytesIO()
    with connection.cursor() as cursor, connection.wrap_database_errors:
        cursor.copy_expert(b"COPY (%b) TO STDOUT BINARY" % cursor.mogrify(query, values), buffer)
    field = np.dtype([("length", ">i4"), ("value", ">i8")])
    row = np.dtype([("count", ">i2"), ("fields", field, (columns,))])
    rows = np.frombuffer(buffer.getbuffer()[len(COPY_HEADER) : -len(COPY_TRAILER)], row)
    return [rows["fields"]["value"][:, n].astype(np.int64) for n in range(columns)]
