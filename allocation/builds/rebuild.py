"""Queuing a build, and claiming its steps.

A claim is an advisory lock, which PostgreSQL frees the moment that its holder dies. So any number
of processes may call `take_step` at any time, and a step that was dropped is simply taken again.
"""

import time
import traceback
from contextlib import AbstractContextManager
from datetime import datetime

from django.db import transaction
from django.db.models import QuerySet

from allocation.builds import steps
from allocation.tables import storage
from allocation.tables.models import OPEN, BuildStep, TableBuild
from common import jobs
from common.db import locks
from common.errors import Refusal
from common.models import Carrier
from common.progress import Advance, unreported

MOST_ATTEMPTS = 5
_SECONDS_BETWEEN_LOOKS = 0.2


def rebuild_now(*, at: datetime, advance: Advance = unreported) -> TableBuild:
    """Build the tables in this process, beside any workers. `advance` counts to 100."""
    build, shown = queue_build(at=at, cause=TableBuild.Cause.REQUEST), 0
    while build.status in OPEN:
        if take_step() is None:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        build.refresh_from_db(fields=["status", "shards", "shards_done"])
        advance(build.percent_done - shown)
        shown = build.percent_done
    build.refresh_from_db()
    if build.status == TableBuild.Status.FAILED:
        raise Refusal("build_failed", f"{build} failed: {build.failure}", status=500)
    return build


@transaction.atomic
def queue_build(*, at: datetime, cause: TableBuild.Cause) -> TableBuild:
    """Queue a build of the tables. One that is already waiting serves for this request too."""
    locks.hold_until_commit("queue a build")
    build, new = TableBuild.objects.update_or_create(
        status=TableBuild.Status.QUEUED,
        defaults={"as_of": at, "cause": cause, "policy": Carrier.load().policy},
    )
    if new:
        BuildStep.objects.create(build=build)
    return build


def take_step() -> int | None:
    """Do a step that nobody else is doing. Returns how many it added, or None if none is free."""
    for step in steps_due():
        with _claim(step) as claimed:
            row = BuildStep.objects.filter(pk=step.pk)
            if claimed and row.exists():
                added = jobs.attempt(row, _do_step, _fail_build, most_attempts=MOST_ATTEMPTS)
                storage.drop_unused()
                return added or 0
    return None


def steps_due() -> QuerySet[BuildStep]:
    """The remaining steps of the oldest open build, since builds run one after another."""
    oldest = TableBuild.objects.filter(status__in=OPEN).order_by("pk").values("pk")[:1]
    return BuildStep.objects.filter(build=oldest).order_by("pk")


def is_being_worked_on() -> bool:
    """Whether some worker holds the claim on a step that is due."""
    for step in steps_due().filter(attempts__gt=0):
        with _claim(step) as free:
            if not free:
                return True
    return False


def _claim(step: BuildStep) -> AbstractContextManager[bool]:
    """Try to take the step's advisory lock, without waiting. It yields whether it did."""
    return locks.held(f"build step {step.pk}", wait=False)


def _do_step(step: BuildStep) -> int:
    """Do one step of a build, and return how many further steps it queued."""
    if step.kind == BuildStep.Kind.FIT:
        return steps.fit(step)
    if step.kind == BuildStep.Kind.BOUND:
        steps.bound(step)
    else:
        steps.build_shard(step)
    return 0


def _fail_build(step: BuildStep, error: Exception) -> None:
    """Give up the step's whole build, and store the error with its traceback."""
    steps.fail(step, f"{jobs.failure_text(error)}\n\n{traceback.format_exc()}")
