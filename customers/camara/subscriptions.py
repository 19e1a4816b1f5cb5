"""Which subscriptions there should be. `plan` writes that down, and `calls` tells the network."""

from datetime import datetime
from typing import Any

from django.conf import settings
from django.db import connection, transaction

from common import limits
from common.db import locks
from common.models import Carrier
from customers.models import Customer, Subscription
from customers.models.customer import REACHABLE_SQL
from places.geometry import Circle, largest_circle_in
from places.models import Place

_LONGEST_QUEUE = 10_000
_FENCES = """
    unnest(%(places)s::bigint[], %(latitudes)s::float8[], %(longitudes)s::float8[],
        %(radii)s::float8[]) fence(place_id, latitude, longitude, radius_m)
"""


def in_use() -> bool:
    return bool(settings.CAMARA_URL) and not Carrier.load().simulated


def _fence_of(place: Place) -> Circle:
    """The API knows only circles. One inside a polygon misses some stays, but invents none."""
    if place.boundary:
        latitude, longitude, radius_m = largest_circle_in(place.boundary)
        return Circle(round(latitude, 6), round(longitude, 6), max(int(radius_m), 1))
    return Circle(place.latitude, place.longitude, int(place.radius_m or 1))


@transaction.atomic
def plan(*, at: datetime) -> None:
    """Two for each watched place and each customer who may be located, and no others."""
    if not in_use():
        return
    locks.hold_until_commit("plan CAMARA subscriptions")
    places = Place.objects.filter(active=True, watched=True).order_by("pk")[: limits.WATCHED_PLACES]
    fences = [_fence_of(place) for place in places]
    queued = Subscription.objects.filter(due_at__isnull=False, status=Subscription.Status.WANTED)
    given: dict[str, Any] = {
        "at": at,
        "room": _LONGEST_QUEUE - queued[:_LONGEST_QUEUE].count(),
        "places": [place.pk for place in places],
        "latitudes": [fence.latitude for fence in fences],
        "longitudes": [fence.longitude for fence in fences],
        "radii": [fence.radius_m for fence in fences],
    }
    with connection.cursor() as cursor:
        cursor.execute(_RETIRE, given)
        cursor.execute(_ADD, given)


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
    LIMIT %(room)s
"""
