"""One day's raw rows, added up inside PostgreSQL."""

from collections import Counter
from datetime import date
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from django.db import connection

from allocation.decisions.models import Reason
from common import months
from common.db import bulk
from customers.models.customer import REACHABLE_SQL
from reports import sql
from reports.totals.models import UNKNOWN, CampaignTotal, PlaceTotal

# The other decisions are about visits that were never stored.
NOT_QUERIES = frozenset({Reason.NO_CONSENT, Reason.PAUSED, Reason.SAME_SLOT})
_UNWANTED = frozenset({Reason.NO_BIDS, Reason.NO_BUDGET})


class Traffic(NamedTuple):
    reasons: Counter[str]
    by_place: dict[int, Counter[str]]
    last_decision_id: int


def count_traffic(day: date, zone: ZoneInfo) -> Traffic:
    with connection.cursor() as cursor:
        cursor.execute(
            sql.with_tables("""
            SELECT place_id, reason, count(*), max(id) FROM $Decision
            WHERE at >= %s AND at < %s GROUP BY 1, 2
            """),
            months.day_bounds(day, zone),
        )
        rows = cursor.fetchall()
    traffic = Traffic(Counter(), {}, max((last_id for *_, last_id in rows), default=0))
    for place, reason, count, _ in rows:
        traffic.reasons[reason] += count
        if place is not None and reason not in NOT_QUERIES:
            traffic.by_place.setdefault(place, Counter())[reason] = count
    return traffic


def store_places(day: date, traffic: Traffic) -> None:
    PlaceTotal.objects.filter(day=day).delete()
    bulk.copy(
        PlaceTotal,
        ["day", "place_id", "queries", "sold", "unwanted"],
        (
            (day, place, reasons.total(), reasons[Reason.SENT], sum(reasons[r] for r in _UNWANTED))
            for place, reasons in traffic.by_place.items()
        ),
    )


def store_campaigns(day: date, zone: ZoneInfo) -> None:
    CampaignTotal.objects.filter(split__in=CampaignTotal.Split.values, day=day).delete()
    start, end = months.day_bounds(day, zone)
    values: dict[str, Any] = {"day": day, "start": start, "end": end, "zone": zone.key}
    with connection.cursor() as cursor:
        cursor.execute(sql.with_tables(_CAMPAIGNS), values)


_CAMPAIGNS = f"""
    WITH event AS (
        SELECT campaign_id, place_id, segment_id, customer_id, at,
            (refunded_at IS NULL)::int AS ads, (refunded_at IS NOT NULL)::int AS refunds,
            charge, surcharge, 0 AS redemptions, 0 AS fee
        FROM $Ad WHERE day = %(day)s
        UNION ALL
        SELECT campaign_id, place_id, segment_id, customer_id, ad.at, 0, 0, 0, 0, 1, fee
        FROM $Redemption redemption JOIN $Ad ad ON ad.id = ad_id
        WHERE redemption.at >= %(start)s AND redemption.at < %(end)s AND voided_at IS NULL
    ), keyed AS (
        SELECT event.*,
            COALESCE(place_id, {UNKNOWN}) AS place, COALESCE(segment_id, {UNKNOWN}) AS segment,
            date_part('hour', at AT TIME ZONE COALESCE(NULLIF(timezone, ''), %(zone)s))::int AS hour
        FROM event LEFT JOIN $Place ON $Place.id = place_id
    )
    INSERT INTO $CampaignTotal
        (split, day, campaign_id, key, ads, refunds, charges, surcharges, redemptions, fees, crowd)
    SELECT
        CASE WHEN place IS NOT NULL THEN 'place' WHEN hour IS NOT NULL THEN 'hour'
             WHEN segment IS NOT NULL THEN 'segment' ELSE 'whole' END,
        %(day)s, campaign_id, COALESCE(place, hour, segment, 0),
        sum(ads), sum(refunds), sum(ads * charge), sum(ads * surcharge), sum(redemptions), sum(fee),
        bit_or((1 - refunds)::bigint << (customer_id %% 64)::int)
    FROM keyed GROUP BY campaign_id, GROUPING SETS ((), place, hour, segment)
"""


def count_capacity() -> int:
    with connection.cursor() as cursor:
        cursor.execute(
            sql.with_tables(f"""
            SELECT COALESCE(sum(monthly_ads), 0) FROM $Customer c
            JOIN $Plan plan ON plan.id = plan_id WHERE {REACHABLE_SQL}
            """)
        )
        return cursor.fetchone()[0]
