"""Which subscriptions there should be. `plan` writes that down, and `calls` tells the network."""

from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.db import transaction

from common import limits
from common.db import locks, sql
from common.models import Carrier
from customers.models import Customer, Subscription
from customers.models.customer import REACHABLE_SQL
from places.geometry import Circle
from places.index import PlaceIndex, current_index
from places.models import Place

AFTER_A_REFUSAL = timedelta(days=1)
_LONGEST_QUEUE = 10_000
_SOON = timedelta(hours=1)
_FENCES = """
    unnest(%(places)s::bigint[], %(latitudes)s::float8[], %(longitudes)s::float8[],
        %(radii)s::float8[]) fence(place_id, latitude, longitude, radius_m)
"""


def in_use() -> bool:
    return bool(settings.CAMARA_URL) and not Carrier.load().simulated


def circle_to_watch(place_id: int, index: PlaceIndex) -> Circle | None:
    """The API knows only circles. One that lies inside the place misses stays, but invents none.

    It keeps clear of sensitive places, so the network never tells us of anyone in one.
    """
    if (circle := index.circle_in(place_id)) is None:
        return None
    latitude, longitude, radius_m = circle
    return Circle(latitude, longitude, max(int(radius_m), 1))


def is_current(row: Subscription, index: PlaceIndex) -> bool:
    """False once its place has changed, without waiting for `plan` to retire it."""
    wanted = circle_to_watch(row.place_id, index) if row.place_id else None
    return not row.retired and wanted == (row.latitude, row.longitude, row.radius_m)


@transaction.atomic
def plan(*, at: datetime) -> None:
    """Two for each watched place and each customer who may be located, and no others."""
    if not in_use():
        return
    locks.hold_until_commit("plan CAMARA subscriptions")
    watched = Place.objects.in_use().filter(watched=True).order_by("pk")[: limits.WATCHED_PLACES]
    index = current_index()
    circles = {id_: circle_to_watch(id_, index) for id_ in watched.values_list("pk", flat=True)}
    places = [id_ for id_, circle in circles.items() if circle]
    fences = list(filter(None, circles.values()))
    # Those who are to be asked again tomorrow keep nobody else out of the queue.
    queued = Subscription.objects.filter(due_at__lte=at + _SOON, status=Subscription.Status.WANTED)
    given: dict[str, Any] = {
        "at": at,
        "room": _LONGEST_QUEUE - queued[:_LONGEST_QUEUE].count(),
        "places": places,
        "latitudes": [fence.latitude for fence in fences],
        "longitudes": [fence.longitude for fence in fences],
        "radii": [fence.radius_m for fence in fences],
    }
    sql.execute(_RETIRE, given)
    sql.execute(_ADD, given)
    # No wait is this long, so these were set by a clock that ran ahead.
    Subscription.objects.filter(due_at__gt=at + 2 * AFTER_A_REFUSAL).update(due_at=at)


# Nothing can be updated at the network, so one that is due for renewal waits for its successor.
_RETIRE = f"""
    UPDATE {Subscription._meta.db_table} s SET retired = true, due_at = %(at)s
    FROM {Customer._meta.db_table} c
    WHERE c.id = s.customer_id AND NOT s.retired AND (
        NOT {REACHABLE_SQL}
        OR NOT EXISTS (
            SELECT FROM {_FENCES}
            WHERE (place_id, latitude, longitude, radius_m)
                = (s.place_id, s.latitude, s.longitude, s.radius_m))
        OR s.renew_at <= %(at)s AND EXISTS (
            SELECT FROM {Subscription._meta.db_table}
            WHERE (customer_id, place_id, event) = (s.customer_id, s.place_id, s.event)
                AND id > s.id AND status = 'active' AND NOT retired))
"""
_ADD = f"""
    INSERT INTO {Subscription._meta.db_table} (
        key, customer_id, event, place_id, latitude, longitude, radius_m,
        status, retired, remote_id, due_at, failures, error)
    SELECT gen_random_uuid(), c.id, direction.event, fence.*, 'wanted', false, '', %(at)s, 0, ''
    FROM {Customer._meta.db_table} c, {_FENCES},
        unnest('{{area-left,area-entered}}'::text[]) direction(event)
    WHERE {REACHABLE_SQL} AND NOT EXISTS (
        SELECT FROM {Subscription._meta.db_table}
        WHERE (customer_id, place_id, event) = (c.id, fence.place_id, direction.event)
            AND NOT retired AND (renew_at IS NULL OR renew_at > %(at)s))
    ORDER BY c.id LIMIT %(room)s  -- a customer's go together, so that one token serves them all
"""
