"""Telling a subscriber's no from a fault of our account, since the network gives both one code.

An assertion is denied if its subscriber has not consented, and also if our clock or key is wrong.
So a first denial only puts a grant in doubt, and changes nothing else.
"""

from datetime import UTC, datetime, timedelta

from common import heartbeats
from common.models import Heartbeat
from customers.models import NetworkGrant

_RUN = 3  # customers denied, with nobody let in since
_LONE_DENIAL_STANDS_AFTER = timedelta(hours=1)
_NEVER = datetime(2000, 1, 1, tzinfo=UTC)


def stands(grant: NetworkGrant, *, at: datetime) -> bool:
    """Whether this customer's denial, if it is their second or later, is their own answer."""
    if grant.status != NetworkGrant.Status.DOUBTED:
        return False
    last = _last_success()
    is_lone = not last.fault and at - grant.changed_at >= _LONE_DENIAL_STANDS_AFTER
    return is_lone or last.at > grant.changed_at


def note_success(*, at: datetime) -> None:
    heartbeats.beat(heartbeats.CAMARA, at=at)


def note_doubt(code: str) -> None:
    since = _last_success().at
    doubted = NetworkGrant.objects.filter(status=NetworkGrant.Status.DOUBTED, changed_at__gt=since)
    if doubted[:_RUN].count() == _RUN:
        report_run(code)


def report_run(code: str) -> None:
    fault = (
        f"The network denies every customer ({code}), so no subscription is made or renewed. "
        "Check this machine's clock, and your key, client ID and purpose at the network."
    )
    heartbeats.beat(heartbeats.CAMARA, at=_last_success().at, fault=fault)


def _last_success() -> Heartbeat:
    return Heartbeat.objects.filter(name=heartbeats.CAMARA).first() or Heartbeat(at=_NEVER)
