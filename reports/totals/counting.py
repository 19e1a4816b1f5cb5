"""One day's raw rows, added up inside PostgreSQL."""

from collections import Counter
from collections.abc import Collection
from datetime import date
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from allocation.engine.reasons import NO_BIDS, NO_BUDGET, SENT, Group, in_groups
from common import months
from common.db import bulk
from customers.models.customer import REACHABLE_SQL
from customers.plans import PLAN_ID_SQL
from reports import sql
from reports.totals.models import FIRST_TEXT, UNKNOWN, CampaignTotal, PlaceTotal

Split = CampaignTotal.Split

VERSION = 1  # of `DayTotal`
# Decisions with these reasons are about visits that were never stored.
NOT_QUERIES = in_groups(Group.NOT_A_QUERY)
_UNWANTED = frozenset({NO_BIDS, NO_BUDGET})


class Traffic(NamedTuple):
    reasons: Counter[str]
    by_place: dict[int, Counter[str]]
    last_decision_id: int


def count_traffic(day: date, zone: ZoneInfo) -> Traffic:
    query = """
        SELECT place_id, reason, count(*), max(id) FROM $Decision
        WHERE at >= %s AND at < %s GROUP BY 1, 2
    """
    rows = sql.run(query, months.day_bounds(day, zone))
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
            (day, place, reasons.total(), reasons[SENT], sum(reasons[r] for r in _UNWANTED))
            for place, reasons in traffic.by_place.items()
        ),
    )


def store_campaigns(day: date, zone: ZoneInfo, *, keep: Collection[str] = ()) -> None:
    """Count the day's ads and redemptions again, but leave the splits in `keep` as they are.

    A kept split by store still follows its redemptions, since the advertiser made those itself.
    """
    rows = CampaignTotal.objects.filter(split__in=Split.values, day=day)
    kept = set(rows.filter(split__in=keep).values_list("split", flat=True).distinct())
    rows.exclude(split__in=kept).delete()
    rows.filter(split=Split.STORE).update(redemptions=0, fees=0, sales=0)
    start, end = months.day_bounds(day, zone)
    values = {"day": day, "month": day.replace(day=1), "start": start, "end": end}
    zones = {"zone": zone.key, "known_zones": _known_zones()}
    sql.run(_CAMPAIGNS, values | zones | {"kept": list(kept)})


@cache
def _known_zones() -> list[str]:
    """The database may lack a zone that a store has, and one such must not stop all counting."""
    return [name for (name,) in sql.run("SELECT DISTINCT name FROM pg_timezone_names", ())]


_CAMPAIGNS = f"""
    WITH event AS (
        SELECT campaign_id, place_id, segment_id, store_id AS store, customer_id, at,
            COALESCE(-rewording_id, text_id) AS text_id,
            (refunded_at IS NULL)::int AS ads, (refunded_at IS NOT NULL)::int AS refunds,
            charge, surcharge, 0 AS redemptions, 0 AS fee, 0 AS amount
        FROM $Ad WHERE day = %(day)s
        UNION ALL
        SELECT campaign_id, place_id, segment_id, redemption.store_id, customer_id, ad.at,
            COALESCE(-rewording_id, text_id), 0, 0, 0, 0, 1, fee, COALESCE(amount, 0)
        FROM $Redemption redemption JOIN $Ad ad ON ad.id = ad_id
        WHERE redemption.at >= %(start)s AND redemption.at < %(end)s AND voided_at IS NULL
    ), keyed AS (
        SELECT event.*,
            COALESCE(place_id, {UNKNOWN}) AS place, COALESCE(segment_id, {UNKNOWN}) AS segment,
            COALESCE(text_id, {FIRST_TEXT}) AS text,
            COALESCE({PLAN_ID_SQL.format(month="%(month)s")}, {UNKNOWN}) AS plan,
            date_part('hour', at AT TIME ZONE COALESCE(own_zone, %(zone)s))::int AS hour
        FROM event LEFT JOIN $Place p ON p.id = place_id LEFT JOIN $Customer c ON c.id = customer_id
            LEFT JOIN unnest(%(known_zones)s::text[]) own_zone
                ON own_zone = COALESCE(NULLIF(timezone, ''), found_timezone)
    ), total AS (
        SELECT
            CASE WHEN place IS NOT NULL THEN 'place' WHEN hour IS NOT NULL THEN 'hour'
                 WHEN segment IS NOT NULL THEN 'segment' WHEN store IS NOT NULL THEN 'store'
                 WHEN text IS NOT NULL THEN 'text' WHEN plan IS NOT NULL THEN 'plan'
                 ELSE 'whole' END AS split,
            campaign_id, COALESCE(place, hour, segment, store, text, plan, 0) AS key,
            sum(ads) AS ads, sum(refunds) AS refunds,
            sum(ads * charge) AS charges, sum(ads * surcharge) AS surcharges,
            sum(redemptions) AS redemptions, sum(fee) AS fees, sum(amount) AS sales,
            bit_or((1 - refunds)::bigint << (customer_id %% 64)::int) AS crowd
        FROM keyed GROUP BY campaign_id, GROUPING SETS ((), place, hour, segment, store, text, plan)
    )
    INSERT INTO $CampaignTotal (
        split, day, campaign_id, key, ads, refunds, charges, surcharges, crowd,
        redemptions, fees, sales)
    SELECT split, %(day)s, campaign_id, key, ads, refunds, charges, surcharges, crowd,
        redemptions, fees, sales
    FROM total WHERE split <> ALL(%(kept)s::text[])
    UNION ALL
    SELECT split, %(day)s, campaign_id, key, 0, 0, 0, 0, 0, redemptions, fees, sales
    FROM total WHERE split = 'store' AND split = ANY(%(kept)s::text[]) AND redemptions > 0
    ON CONFLICT (split, day, campaign_id, key) DO UPDATE
    SET redemptions = excluded.redemptions, fees = excluded.fees, sales = excluded.sales
"""


def count_capacity() -> int:
    """The ads that all reachable customers' plans allow in a month."""
    customers = f"$Customer c JOIN $Plan plan ON plan.id = plan_id WHERE {REACHABLE_SQL}"
    return sql.run(f"SELECT COALESCE(sum(monthly_ads), 0) FROM {customers}")[0][0]
