"""Advertisers' own places: a circle around each store, and those that they propose."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from django.db import transaction
from django.utils import timezone

from common import audit_log
from common.db import locks
from common.display import distance
from common.errors import Refusal
from places import clock_notices
from places.distances import metres_between, on_the_globe
from places.models import Place
from places.zones import zone_at

LEAST_RADIUS_M = 10
MOST_RADIUS_M = 5_000
MOST_PROPOSED = 1_000  # for one advertiser, besides its stores' fences
_REGION_WITHIN_M = 100_000


class StoreFence(NamedTuple):
    store_id: int
    owner_id: int
    name: str
    latitude: float
    longitude: float
    radius_m: float | None  # None: the store has no fence, or is closed for good
    found_timezone: str = ""  # the store's. Blank: the one that it lies in


def check_radius(radius_m: float) -> None:
    if not LEAST_RADIUS_M <= radius_m <= MOST_RADIUS_M:
        detail = f"A radius is from {distance(LEAST_RADIUS_M)} to {distance(MOST_RADIUS_M)}."
        raise Refusal("bad_radius", detail)


@transaction.atomic
def sync_stores(stores: Sequence[StoreFence]) -> None:
    """Make each store's fence match it. One that goes is made inactive, since visits name it."""
    stored = Place.objects.in_bulk([store.store_id for store in stores], field_name="store_id")
    changed, moved = [], []
    for store in stores:
        place = stored.get(store.store_id)
        wanted: dict[str, Any] = {"active": False}
        if store.radius_m is not None:
            check_radius(store.radius_m)
            zone = store.found_timezone or zone_at(store.latitude, store.longitude)
            wanted = {**store._asdict(), "name": store.name[:200], "found_timezone": zone}
            wanted["active"] = True
            place = place or Place()
            if place.timezone and _changes_zone(place, store, zone):
                wanted["timezone"] = ""
        if place and any(getattr(place, name) != value for name, value in wanted.items()):
            if (place.latitude, place.longitude) != (store.latitude, store.longitude):
                moved.append(place)
            if store.radius_m is not None:
                _date_the_drawing(place, store)
            vars(place).update(wanted)
            changed.append(place)
    _take_regions(moved)
    Place.objects.bulk_create(
        changed,
        batch_size=1_000,
        update_conflicts=True,
        unique_fields=["id"],
        update_fields=[
            *("name", "latitude", "longitude", "radius_m", "active", "timezone", "region"),
            *("found_timezone", "drawn_at", "moved_at"),
        ],
    )


def _changes_zone(old: Place, new: StoreFence, kept: str) -> bool:
    """Whether the store now keeps or lies in another zone, which ends its fence's own."""
    was_in, is_in = zone_at(old.latitude, old.longitude), zone_at(new.latitude, new.longitude)
    return old.found_timezone not in ("", kept) or was_in != is_in


def _date_the_drawing(old: Place, new: StoreFence) -> None:
    """Note when a fence's circle changes. One that only grows keeps the visitors that it had."""
    if (old.latitude, old.longitude, old.radius_m) == (new.latitude, new.longitude, new.radius_m):
        return
    old.drawn_at = timezone.now()
    if old.radius_m and new.radius_m:
        shift = metres_between(old.latitude, old.longitude, new.latitude, new.longitude)
        if shift + old.radius_m > new.radius_m:
            old.moved_at = old.drawn_at


@transaction.atomic
def propose(
    owner_id: int,
    *,
    name: str,
    latitude: float,
    longitude: float,
    radius_m: float,
    actor: object,
    zone: str = "",
) -> Place:
    """A circle that only this advertiser sees and bids on, once the operator has approved it.

    With no `zone`, it keeps the time of where it lies.
    """
    check_radius(radius_m)
    locks.hold_until_commit(f"fences of advertiser {owner_id}")
    if Place.objects.filter(owner_id=owner_id, store_id=None, active=True).count() >= MOST_PROPOSED:
        detail = f"You can have at most {MOST_PROPOSED:,} fences besides those of your stores."
        raise Refusal("too_many_fences", detail)
    place = Place(
        owner_id=owner_id,
        name=name,
        latitude=latitude,
        longitude=longitude,
        radius_m=radius_m,
        timezone=zone,
        found_timezone=zone_at(latitude, longitude),
        approval=Place.Approval.PENDING,
        drawn_at=timezone.now(),
    )
    _take_regions([place])
    place.save()
    clock_notices.tell_of_other_clocks([place], "place_id")
    audit_log.record(actor=actor, action="proposed", subject=place)
    return place


def withdraw(place: Place, *, actor: object) -> None:
    """To move a proposed fence, withdraw it and propose another: an approval is for one circle."""
    if Place.objects.filter(pk=place.pk, active=True).update(active=False):
        audit_log.record(actor=actor, action="withdrew", subject=place)


@transaction.atomic
def review(place_ids: Collection[int], *, approved: bool, actor: object, note: str = "") -> int:
    """The operator's verdict on proposed fences. Returns how many it changed."""
    verdict = Place.Approval.APPROVED if approved else Place.Approval.REJECTED
    proposed = Place.objects.filter(pk__in=place_ids, owner_id__isnull=False, store_id=None)
    places = list(proposed.exclude(approval=verdict).order_by("pk").select_for_update(no_key=True))
    Place.objects.filter(pk__in=[place.pk for place in places]).update(
        approval=verdict, review_note=note, drawn_at=timezone.now()
    )
    for place in places:
        audit_log.record(actor=actor, action=verdict.value, subject=place)
    return len(places)


def fill_in_local_rules() -> None:
    """For fences that were made before the operator gave the places near them a region."""
    blank = list(Place.objects.filter(owner_id__isnull=False, region=""))
    _take_regions(blank)
    filled = [fence for fence in blank if fence.region]
    Place.objects.bulk_update(filled, ["region"], batch_size=1_000)


def _take_regions(fences: Sequence[Place]) -> None:
    """Give each the region of the operator's nearest place, for sending hours."""
    ours = Place.objects.filter(owner_id=None)
    if not fences or not ours.exclude(region="").exists():
        return
    known: list[Any] = [*ours.values_list("latitude", "longitude", "region", named=True)]
    for fence, place in zip(fences, nearest_for_local_rules(fences, known), strict=True):
        fence.region = place.region if place else ""


def nearest_for_local_rules(fences: Sequence[Any], places: Sequence[Any]) -> list[Any]:
    """For each fence, the place whose region it takes, or None if all are too far."""
    if not (fences and places):
        return [None] * len(fences)
    from scipy.spatial import KDTree  # late, since it slows the start of every command

    def points(rows: Sequence[Any]) -> Any:
        return on_the_globe([row.latitude for row in rows], [row.longitude for row in rows])

    tree = KDTree(points(places))
    _, nearest = tree.query(points(fences), distance_upper_bound=_REGION_WITHIN_M)
    return [places[n] if n < len(places) else None for n in nearest.tolist()]
