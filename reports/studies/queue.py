"""Asking for studies, and working through them.

One process works at a time, so that the others stay free for short jobs. Its claim is an advisory
lock, so a study whose worker died is simply taken again.
"""

import logging
from datetime import date, datetime, timedelta

from django.db import connection, transaction
from django.db.models import F

from common import audit_log, months
from common.db import locks
from common.db.outages import is_outage
from common.errors import Refusal
from common.models import Carrier
from reports.period import Period
from reports.studies.models import OPEN, Comparison, Hindsight, Study
from reports.totals.models import DayTotal

Status = Study.Status

MOST_ATTEMPTS = 3
_FRESH_FOR = timedelta(minutes=15)

logger = logging.getLogger(__name__)


@transaction.atomic
def ask_for_comparison(*, month: date, actor: object, at: datetime) -> Comparison:
    """One of that month that is already under way serves for this request too."""
    if month >= months.month_of(at, Carrier.load().zone):
        raise Refusal("month_not_over", f"{month:%B %Y} is not over yet. Choose an earlier month.")
    locks.hold_until_commit("ask for a comparison")
    comparison = Comparison.objects.filter(month=month, status__in=OPEN).first()
    if comparison is None:
        comparison = Comparison.objects.create(month=month, as_of=at)
        audit_log.record(actor=actor, action="requested", subject=comparison)
    return comparison


def ask_for_hindsight(*, first: date, last: date, at: datetime) -> None:
    """For days of one month, unless what is stored will do."""
    hindsight, _ = Hindsight.objects.get_or_create(first=first, last=last, defaults={"as_of": at})
    if is_stale(hindsight, Carrier.load(), at=at):
        closed = Hindsight.objects.filter(pk=hindsight.pk).exclude(status__in=OPEN)
        closed.update(status=Status.QUEUED, as_of=at, attempts=0, error="")


def is_stale(hindsight: Hindsight, carrier: Carrier, *, at: datetime) -> bool:
    if hindsight.is_open or at - hindsight.as_of < _FRESH_FOR:
        return False
    _, end = months.day_bounds(hindsight.last, carrier.zone)
    return hindsight.status == Status.FAILED or hindsight.as_of < end


def ask_for_last_month(*, at: datetime) -> None:
    """Before its bids change and its visits are pruned."""
    first, last = Period.month_before(months.day_of(at, Carrier.load().zone))
    days = DayTotal.objects.filter(day__range=(first, last)).exclude(reasons={})
    failed = Hindsight.objects.filter(first=first, last=last, status=Status.FAILED)
    if days.exists() and not days.filter(settled=False).exists() and not failed.exists():
        ask_for_hindsight(first=first, last=last, at=at)


def work() -> None:
    """Do every study that is due, the quick ones first, unless another process is at it."""
    with locks.held("studies", wait=False) as free:
        while free and (study := _next_due()):
            _attempt(study)


def _next_due() -> Hindsight | Comparison | None:
    return (
        Hindsight.objects.filter(status__in=OPEN).order_by("as_of").first()
        or Comparison.objects.filter(status__in=OPEN).order_by("as_of").first()
    )


def _attempt(study: Hindsight | Comparison) -> None:
    row = type(study).objects.filter(pk=study.pk)
    row.update(status=Status.RUNNING, attempts=F("attempts") + 1)
    try:
        _run(study)
    except Refusal as refusal:
        row.update(status=Status.FAILED, error=refusal.detail)
    except Exception as error:
        if is_outage(error) and not connection.is_usable():
            raise  # the study is not at fault, and is still due
        logger.exception("%s failed", study)
        row.update(status=Status.FAILED, error=f"{type(error).__name__}: {error}")
    else:
        study.status = Status.DONE
        study.save()


def _run(study: Hindsight | Comparison) -> None:
    # Imported late: a web worker never needs numba.
    from reports.studies import comparing, hindsight

    if study.attempts >= MOST_ATTEMPTS:
        lost = f"It lost its worker or the database {MOST_ATTEMPTS} times."
        raise Refusal("lost", f"{lost} The workers' logs may show that memory ran out.")
    if isinstance(study, Hindsight):
        hindsight.run(study)
    else:
        comparing.run(study)
