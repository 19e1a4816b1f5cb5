from datetime import datetime

from common.models import Heartbeat

WORKER = "worker"
SENDER = "sender"
REPLY_LISTING = "reply listing"  # its time is that before which every reply is stored
CAMARA = "camara"  # its time is when the network last let us in for a customer
CONSUMER = "consumer"  # each has its own row, whose name begins with this


def beat(
    name: str,
    *,
    at: datetime,
    fault: str = "",
    backlog: int = 0,
    backlog_since: datetime | None = None,
) -> None:
    Heartbeat.objects.bulk_create(
        [Heartbeat(name=name, at=at, fault=fault, backlog=backlog, backlog_since=backlog_since)],
        update_conflicts=True,
        update_fields=["at", "fault", "backlog", "backlog_since"],
        unique_fields=["name"],
    )


def last_beats() -> dict[str, datetime]:
    return dict(Heartbeat.objects.values_list("name", "at"))


def fault_of(name: str) -> str:
    return Heartbeat.objects.filter(name=name).values_list("fault", flat=True).first() or ""
