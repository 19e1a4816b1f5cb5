"""While no text can leave, no ad is sold. The sender writes the fault, and the gate reads it."""

from datetime import datetime

from common.db import revisions
from messaging.models import GATEWAY_TOPIC, GatewayFault

_FAULT = revisions.Cached(GATEWAY_TOPIC, lambda: GatewayFault.objects.first())


def selling_stopped(revision: revisions.Revisions | None = None) -> bool:
    """With `revisions.current()` passed in, this makes no query."""
    fault = _FAULT.get(revision)
    return fault is not None and fault.stops_selling


def current() -> GatewayFault | None:
    return GatewayFault.objects.first()


def report(reason: str, *, stops_selling: bool = True, at: datetime) -> GatewayFault:
    state = {"reason": reason, "stops_selling": stops_selling}
    return GatewayFault.objects.update_or_create(
        id=1, defaults=state, create_defaults={**state, "since": at}
    )[0]


def clear() -> None:
    GatewayFault.objects.all().delete()
