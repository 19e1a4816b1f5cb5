from datetime import datetime

from common.models import Heartbeat

WORKER = "worker"
SENDER = "sender"


def beat(name: str, *, at: datetime, fault: str = "") -> None:
    Heartbeat.objects.bulk_create(
        [Heartbeat(name=name, at=at, fault=fault)],
        update_conflicts=True,
        update_fields=["at", "fault"],
        unique_fields=["name"],
    )


def last_beats() -> dict[str, datetime]:
    return dict(Heartbeat.objects.values_list("name", "at"))


def fault_of(name: str) -> str:
    return Heartbeat.objects.filter(name=name).values_list("fault", flat=True).first() or ""
