"""When the tables are due to be built again."""

from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Max

from allocation.builds.rebuild import queue_build
from allocation.tables.catalog_changes import MARKET_TOPICS, joined_tokens
from allocation.tables.models import OPEN, TableBuild
from common.db import locks, revisions
from common.models import Carrier, Revision
from common.months import day_of

# Edits come in bursts, and one build serves for them all.
QUIET = timedelta(seconds=15)
LONGEST_WAIT = timedelta(minutes=5)
RETRY_AFTER = timedelta(minutes=10)


@transaction.atomic
def queue_if_due(*, at: datetime) -> TableBuild | None:
    locks.hold_until_commit("queue a build")
    cause = _why_due(at)
    return queue_build(at=at, cause=cause) if cause else None


def current_build(*, at: datetime) -> TableBuild | None:
    """The build that is serving, unless another is due."""
    builds = TableBuild.objects.defer("summary", "market", "fit_state")
    return None if _why_due(at) else builds.filter(status=TableBuild.Status.SERVING).first()


def _why_due(at: datetime) -> TableBuild.Cause | None:
    """Why a build is due now: a new day, a change or a failure. None if none is."""
    carrier = Carrier.load()
    last = TableBuild.objects.defer("summary", "market", "fit_state").order_by("pk").last()
    if last is not None and last.status in OPEN:
        return None
    if last is None or day_of(last.as_of, carrier.zone) != day_of(at, carrier.zone):
        return TableBuild.Cause.NIGHTLY
    if last.policy != carrier.policy:
        return TableBuild.Cause.CHANGE

    rested = at - (last.finished_at or last.as_of)
    if last.catalog_revision != joined_tokens(revisions.current(), MARKET_TOPICS):
        changes = Revision.objects.filter(topic__in=MARKET_TOPICS)
        quiet = at - changes.aggregate(last=Max("at", default=last.as_of))["last"] >= QUIET
        # Resting for as long as a build takes leaves the workers half their time for other jobs.
        if (quiet and rested >= (last.duration or timedelta())) or rested >= LONGEST_WAIT:
            return TableBuild.Cause.CHANGE
    if last.status == TableBuild.Status.FAILED and rested >= RETRY_AFTER:
        return TableBuild.Cause.RETRY
    return None
