"""Each consumer's heartbeat, and what Health and the metrics make of them together."""

import secrets
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from django.conf import settings
from django.db import Error

from common import heartbeats
from common.models import Heartbeat

_PREFIX = f"{heartbeats.CONSUMER} "
_SILENT = timedelta(seconds=30)  # after which a consumer is taken to have died


class Status(NamedTuple):
    """The state of all the consumers together."""

    last_beat: datetime | None
    running: int  # consumers
    fault: str
    backlog: int  # records
    behind: timedelta  # the age of the oldest of them


def new_name() -> str:
    """A random name for one consumer process's heartbeat."""
    return _PREFIX + secrets.token_hex(8)


def beat(name: str, *, at: datetime, fault: str, backlog: int, since: float | None) -> None:
    """Store a consumer's heartbeat, with its fault and backlog, and delete silent consumers'.

    `since` is when the oldest record of the backlog was written, in Unix seconds.
    """
    oldest = None if since is None else datetime.fromtimestamp(min(since, at.timestamp()), UTC)
    heartbeats.beat(name, at=at, fault=fault, backlog=backlog, backlog_since=oldest)
    Heartbeat.objects.filter(name__startswith=_PREFIX, at__lt=at - _SILENT).delete()


def withdraw(name: str) -> None:
    """Delete a stopping consumer's heartbeat, if the database can be reached."""
    with suppress(Error):  # it then goes stale instead
        Heartbeat.objects.filter(name=name).delete()


def current(at: datetime) -> Status | None:
    """None where Kafka is not in use: this process has no topic, and no consumer is running."""
    beats = list(Heartbeat.objects.filter(name__startswith=_PREFIX).order_by("name"))
    running = [each for each in beats if at - each.at <= _SILENT]
    if not (running or settings.KAFKA_TOPIC):
        return None
    delays = [each.at - each.backlog_since for each in running if each.backlog_since]
    return Status(
        last_beat=max((each.at for each in beats), default=None),
        running=len(running),
        fault=next((each.fault for each in running if each.fault), ""),
        backlog=sum(each.backlog for each in running),
        behind=max(delays, default=timedelta()),
    )
