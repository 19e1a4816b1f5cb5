"""Forgetting what is no longer needed."""

from datetime import datetime, timedelta
from typing import Any

from django.db import transaction
from django.db.models import QuerySet

from common.models import Carrier
from customers import visits
from customers.camara import grants
from customers.models import Code, LastGeofenceEvent, Presence, Signup

# Long enough to put a feed's stragglers in order.
_STAYS_KEPT = timedelta(hours=6)


def forget_old(*, at: datetime) -> None:
    visits.WEEKS.prepare(start=at, end=at + timedelta(weeks=2))
    visits.WEEKS.prune(before=visits.kept_since(Carrier.load(), at=at))
    _delete_idle(Presence.objects.filter(seen__lt=(at - _STAYS_KEPT).timestamp()))
    _delete_idle(LastGeofenceEvent.objects.filter(at__lt=at - _STAYS_KEPT))
    grants.forget_unneeded()
    _delete_idle(Signup.objects.filter(expires_at__lte=at))
    _delete_idle(Code.objects.filter(expires_at__lte=at))


@transaction.atomic
def _delete_idle(rows: QuerySet[Any]) -> None:
    """A row that is being written is left, since waiting for it could deadlock with the feed."""
    rows.model.objects.filter(pk__in=rows.select_for_update(skip_locked=True)).delete()
