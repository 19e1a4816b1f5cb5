"""A time to rely on for what cannot be undone, such as closing a month or pruning.

A reading of the clock that is far ahead of the last one means either downtime or a jump.
The machine's uptime, which nobody can set, tells them apart. Where it cannot, as after a reboot,
the new time is believed once the clock has run on steadily from it for a day.
"""

import logging
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from django.db import transaction

from common.db import locks
from common.models.clock import ClockReading

# No more than the close's grace leaves after the longest delay of a decision.
LARGEST_STEP = timedelta(hours=1)
PROBATION = timedelta(hours=24)

logger = logging.getLogger(__name__)


class Uptime(NamedTuple):
    boot_id: str  # blank where the system does not say
    seconds: float


def read_uptime() -> Uptime:
    try:
        boot_id = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return Uptime(boot_id, float(Path("/proc/uptime").read_text().split()[0]))
    except (OSError, ValueError, IndexError):
        return Uptime("", 0)


@transaction.atomic
def trusted_time(now: datetime, *, trust: bool = False) -> datetime:
    """Return `now`, or while a jump of the clock is in doubt, the last time that was believed."""
    locks.hold_until_commit("the trusted clock")
    uptime, last = read_uptime(), ClockReading.objects.first()
    if last is None or trust or _is_believable(now, uptime, last):
        reading = {"trusted_at": now, "seen_at": now, "jumped_to": None}
        ClockReading.objects.update_or_create(
            defaults=reading | {"boot_id": uptime.boot_id, "uptime": uptime.seconds}
        )
        return now
    if not _continues_jump(now, last):
        last.jumped_to = now
        logger.warning(
            "The clock went from %s to %s. Closing and pruning wait.", last.trusted_at, now
        )
    last.seen_at = now
    last.save()
    return last.trusted_at


def doubted_since() -> datetime | None:
    return ClockReading.objects.values_list("jumped_to", flat=True).first()


def _is_believable(now: datetime, uptime: Uptime, last: ClockReading) -> bool:
    """Whether `now` agrees with the uptime. A step back always does: it only delays a close."""
    expected = last.trusted_at
    if uptime.boot_id and uptime.boot_id == last.boot_id:
        expected += timedelta(seconds=uptime.seconds - last.uptime)
    if now <= expected + LARGEST_STEP:
        return True
    return (
        last.jumped_to is not None
        and _continues_jump(now, last)
        and now >= last.jumped_to + PROBATION
    )


def _continues_jump(now: datetime, last: ClockReading) -> bool:
    """Whether this reading continues the jump that is already in doubt."""
    return last.jumped_to is not None and abs(now - last.seen_at) <= LARGEST_STEP
