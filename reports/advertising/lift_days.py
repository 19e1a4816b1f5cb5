"""Counting who visited a store after a campaign's first chance at them, while the visits last."""

import time
from datetime import date, datetime, timedelta

import shapely
from django.db import transaction
from django.db.models import Exists, Min, OuterRef
from shapely.geometry import shape

from advertisers.models import Campaign
from allocation.decisions.models import Exposure
from allocation.engine.geography import StoreSite
from allocation.engine.lift import WINDOW_DAYS
from allocation.tables.catalog import Catalog, current_catalog
from common import months
from common.db import locks
from customers import visits
from customers.models import Visit
from places.distances import metres_between
from places.models import Place
from reports import sql
from reports.advertising.models import LiftDay, LiftSnapshot

_WINDOW = timedelta(days=WINDOW_DAYS)
_BETWEEN_SWEEPS = timedelta(hours=6)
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


def refresh_due(*, at: datetime) -> None:
    """So that no day's visits are pruned before they are counted, whether or not anyone looks."""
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
    for day in set(days.filter(final=False).values_list("day", flat=True)):
        start = months.start_of(day, carrier.zone)
        if start < oldest and not _visits_reach_back_to(start, campaign):
            days.filter(day=day).update(final=True)  # both groups stop at their last count
    days.filter(final=False).delete()
    last_final = days.order_by("day").values_list("day", flat=True).last() or date(1970, 1, 1)
    values = {
        "campaign": campaign.pk,
        "advertiser": campaign.advertiser_id,
        "places": sorted(store_places(campaign.advertiser_id, catalog)),
        "since": months.day_bounds(last_final, carrier.zone)[1],
        "zone": carrier.timezone,
        "window": _WINDOW,
        "slot": timedelta(minutes=carrier.slot_minutes),
        "simulated": carrier.simulated,
    }
    LiftDay.objects.bulk_create(
        LiftDay(None, campaign.pk, day, *counts, final=day < closed)
        for day, *counts in sql.run(_BY_DAY, values)
    )
    snapshot.counted_at, snapshot.took = at, timedelta(seconds=time.monotonic() - began)
    snapshot.save()
    return snapshot


def _visits_reach_back_to(start: datetime, campaign: Campaign) -> bool:
    """Whether the day's first exposure is still among the visits that are stored."""
    first = Exposure.objects.filter(campaign=campaign, at__gte=start).aggregate(at=Min("at"))["at"]
    return first is not None and Visit.objects.filter(slot__lte=first).exists()


# A customer who cannot be located for the whole window is left out, visitor or not: counted as a
# stay-at-home, one whom the ad drove to opt out would drag the treated down. The visit of the
# exposure itself shows that their history has been neither deleted nor pruned.
# A redemption can be seen in one group only, so it counts only as a simulation's visit.
_BY_DAY = """
    WITH exposed AS (
        SELECT (e.at AT TIME ZONE %(zone)s)::date AS day, held_out,
            EXISTS (
                SELECT FROM $Visit WHERE customer_id = e.customer_id
                    AND slot > e.at - %(slot)s AND slot <= e.at
            ) AND NOT EXISTS (
                SELECT FROM $ConsentRecord WHERE customer_id = e.customer_id AND NOT granted
                    AND at BETWEEN e.at AND e.at + %(window)s
            ) AND NOT EXISTS (
                SELECT FROM $Pause WHERE customer_id = e.customer_id
                    AND started_at BETWEEN e.at AND e.at + %(window)s
            ) AS followed,
            EXISTS (
                SELECT FROM $Visit WHERE customer_id = e.customer_id
                    AND slot > e.at AND slot <= e.at + %(window)s AND at <= e.at + %(window)s
                    AND (place_id = ANY(%(places)s::bigint[]) OR also_in && %(places)s::bigint[])
            ) OR %(simulated)s AND EXISTS (
                SELECT FROM $Ad ad JOIN $Redemption r ON r.ad_id = ad.id
                JOIN $Store store ON store.id = r.store_id
                WHERE customer_id = e.customer_id AND advertiser_id = %(advertiser)s
                    AND voided_at IS NULL AND r.at BETWEEN e.at AND e.at + %(window)s
            ) AS visited
        FROM $Exposure e WHERE campaign_id = %(campaign)s AND e.at >= %(since)s
    )
    SELECT day, held_out, count(*), count(*) FILTER (WHERE followed),
        count(*) FILTER (WHERE followed AND visited)
    FROM exposed GROUP BY day, held_out
"""
