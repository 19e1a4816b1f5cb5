from datetime import datetime

from common.models import Heartbeat

WORKER = "worker"
SENDER = "sender"


def beat(name: str, *, at: datetime) -> None:
    Heartbeat.objects.bulk_create(
        [Heartbeat(name=name, at=at)],
        update_conflicts=True,
        update_fields=["at"],
        unique_fields=["name"],
    )


def last_beats() -> dict[str, datetime]:
    return dict(Heartbeat.objects.values_list("name", "at"))
