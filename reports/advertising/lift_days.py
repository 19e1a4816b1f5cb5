"""Counting who visited a store after a campaign's first chance at them, while the visits last."""

import time
from datetime import UTC, date, datetime, timedelta

import shapely
from django.db import transaction
from django.db.models import Exists, Max, Min, OuterRef
from shapely.geometry import shape

from advertisers.models import Campaign
from allocation.decisions.models import Exposure
from allocation.engine.geography import StoreSite
from allocation.engine.lift import WINDOW_DAYS
from allocation.tables.catalog import Catalog
from allocation.tables.catalog_keeper import current_catalog
from common import months
from common.db import locks
from common.models import Change
from customers import visits
from customers.models import Visit
from places.distances import metres_between
from places.models import Place
from reports import sql
from reports.advertising.models import LiftDay, LiftSnapshot

_WINDOW = timedelta(days=WINDOW_DAYS)
_BETWEEN_SWEEPS = timedelta(hours=1)
_QUICK = timedelta(seconds=1)
_REST = 20  # a slow count rests this many times as long as it took


def store_places(advertiser: int, catalog: Catalog) -> set[int]:
    """The places at which a visit is one to a store: as in a backtest, and drawn places too."""
    geography = catalog.bids.geography
    found = geography.store_places(advertiser)
    drawn = Place.objects.in_use().filter(owner_id=None).exclude(boundary=None)
    areas = [
        (pk, shape(boundary)) for pk, boundary in drawn.values_list("pk", "boundary") if boundary
    ]
    areas.sort(key=lambda each: each[1].area)
    tree = shapely.STRtree([area for _, area in areas])
    fenced = {geography.fences[place].store for place in found}
    for store in geography.stores_of.get(advertiser, ()):
        around = tree.query(shapely.Point(store.longitude, store.latitude), "intersects")
        if len(around) and store.id not in fenced and not _in_a_circle(store, found, catalog):
            found.add(areas[around.min()][0])
    return found


def _in_a_circle(store: StoreSite, places: set[int], catalog: Catalog) -> bool:
    circles = (catalog.bids.geography.fences[place] for place in places)
    return any(
        metres_between(store.latitude, store.longitude, each.latitude, each.longitude)
        <= each.radius_m
        for each in circles
    )


def stopped_at(campaign: Campaign) -> datetime | None:
    """When its hold-out first changed after an exposure. Customers changed groups from then on."""
    first = Exposure.objects.filter(campaign=campaign).aggregate(at=Min("at"))["at"]
    changes = Change.objects.filter(
        subject_type="campaign", subject_id=campaign.pk, details__changes__has_key="holdout_percent"
    )
    return first and changes.filter(at__gt=first).aggregate(at=Min("at"))["at"]


def refresh_due(*, at: datetime) -> None:
    """Count each campaign's store visitors that are due, before their visits are pruned."""
    exposures = Exposure.objects.filter(campaign=OuterRef("pk"))
    counted = LiftSnapshot.objects.filter(campaign=OuterRef("pk"))
    unfinished = LiftDay.objects.filter(campaign=OuterRef("pk"), final=False)
    never = Exists(exposures) & ~Exists(counted)
    recent = Exists(exposures.filter(at__gt=at - _WINDOW))
    fresh = Exists(counted.filter(counted_at__range=(at - _BETWEEN_SWEEPS, at)))
    for campaign in Campaign.objects.filter(never | recent | Exists(unfinished), ~fresh):
        refresh(campaign, at=at)


@transaction.atomic
def refresh(campaign: Campaign, *, at: datetime) -> LiftSnapshot:
    """Count the days that can still change. The snapshot is the caller's until the commit."""
    locks.hold_until_commit(f"lift of campaign {campaign.pk}")
    snapshot, _ = LiftSnapshot.objects.get_or_create(campaign=campaign)
    last = snapshot.counted_at
    if last and snapshot.took > _QUICK and last <= at < last + _REST * snapshot.took:
        return snapshot
    began, catalog = time.monotonic(), current_catalog()
    carrier, days = catalog.carrier, LiftDay.objects.filter(campaign=campaign)
    oldest = visits.kept_since(carrier, at=at)
    closed = months.day_of(at - _WINDOW, carrier.zone) - timedelta(days=1)
    # Only a clock that was ahead can have made these final.
    days.filter(day__gte=closed, day__gt=months.day_of(oldest, carrier.zone)).update(final=False)

    def is_pruned(day: date) -> bool:
        start = months.start_of(day, carrier.zone)
        return start < oldest and not _visits_reach_back_to(start, campaign)

    for day in filter(is_pruned, set(days.filter(final=False).values_list("day", flat=True))):
        days.filter(day=day).update(final=True)  # both groups stop at their last count
    rows = {(row.day, row.held_out): row for row in days.filter(final=False)}
    last_final = days.filter(final=True).aggregate(day=Max("day", default=date(1970, 1, 1)))["day"]
    values = {
        "campaign": campaign.pk,
        "advertiser": campaign.advertiser_id,
        "places": sorted(store_places(campaign.advertiser_id, catalog)),
        "since": months.day_bounds(last_final, carrier.zone)[1],
        "until": stopped_at(campaign) or datetime.max.replace(tzinfo=UTC),
        "counted_at": last or at,
        "zone": carrier.timezone,
        "window": _WINDOW,
        "simulated": carrier.simulated,
    }
    for day, held_out, customers, old_customers, visitors, old_visitors in sql.run(_BY_DAY, values):
        empty = LiftDay(campaign_id=campaign.pk, day=day, held_out=bool(held_out))
        empty.customers = empty.followed = empty.visitors = 0
        row = rows.setdefault((day, held_out), empty)
        # Whoever was counted last time stays counted, though their visits have since been deleted.
        row.customers = customers + max(row.customers - old_customers, 0)
        row.visitors = min(visitors + max(row.visitors - old_visitors, 0), row.customers)
        row.followed = row.customers
        if is_pruned(day):
            row.followed = row.visitors = 0
    for row in rows.values():
        row.final = row.day < closed or not row.followed
    days.filter(final=False).delete()
    LiftDay.objects.bulk_create(rows.values())
    snapshot.counted_at, snapshot.took = at, timedelta(seconds=time.monotonic() - began)
    snapshot.save()
    return snapshot


def _visits_reach_back_to(start: datetime, campaign: Campaign) -> bool:
    """Whether the day's first exposure is still among the visits that are stored."""
    first = Exposure.objects.filter(campaign=campaign, at__gte=start).aggregate(at=Min("at"))["at"]
    return first is not None and Visit.objects.filter(slot__lte=first).exists()


# Everyone stays in their group, even after opting out: the ad itself can be why they did.
# A redemption can be seen in one group only, so it counts only as a simulation's visit.
_BY_DAY = """
    WITH exposed AS MATERIALIZED (
        SELECT (e.at AT TIME ZONE %(zone)s)::date AS day, held_out, e.at, least(
            (
                SELECT min(at) FROM $Visit WHERE customer_id = e.customer_id
                    AND slot > e.at AND slot <= ends AND at <= ends
                    AND (place_id = ANY(%(places)s::bigint[]) OR also_in && %(places)s::bigint[])
            ), CASE WHEN %(simulated)s THEN (
                SELECT min(r.at) FROM $Ad ad JOIN $Redemption r ON r.ad_id = ad.id
                JOIN $Store store ON store.id = r.store_id
                WHERE customer_id = e.customer_id AND advertiser_id = %(advertiser)s
                    AND voided_at IS NULL AND r.at BETWEEN e.at AND ends
            ) END
        ) AS visited_at
        FROM $Exposure e, LATERAL (SELECT least(e.at + %(window)s, %(until)s)) its_window(ends)
        WHERE campaign_id = %(campaign)s AND e.at >= %(since)s AND e.at < %(until)s
    )
    SELECT day, held_out, count(*), count(*) FILTER (WHERE at <= %(counted_at)s),
        count(visited_at), count(*) FILTER (WHERE visited_at <= %(counted_at)s)
    FROM exposed GROUP BY day, held_out
"""
