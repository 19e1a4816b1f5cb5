"""Keeping the totals in step with the raw rows."""

import time
from collections.abc import Iterator
from datetime import date, datetime, timedelta

from django.db import transaction
from django.db.models import Max, Min

from allocation.decisions.models import Decision
from common import months
from common.db import locks
from common.models import Carrier
from common.progress import Advance, unreported
from reports.period import Period
from reports.totals import counting
from reports.totals.auction_outcomes import add_outcomes
from reports.totals.models import CampaignTotal, DayTotal, LateChange

# A day rests this many times as long as it took, so a busy one never takes over the database.
_REST = 10
_UPGRADED_AT_ONCE = 5  # days
_LONGEST_TRANSACTION = timedelta(minutes=5)


def refresh(first: date, last: date, *, at: datetime, advance: Advance = unreported) -> None:
    """Work out the totals of these days again, both included. `advance` counts days.

    A day whose decisions have since been pruned keeps its splits by place, hour, segment and store.
    """
    for day in Period(first, last).days:
        _refresh_day(day, at=at, afresh=True)
        advance(1)


def refresh_due(*, at: datetime) -> list[date]:
    """Refresh the days that can still gain decisions, and those with a late change."""
    with locks.held("sweep of the totals", wait=False) as free:
        if not free:
            return []
        carrier = Carrier.load()
        # Days that were settled while the clock was ahead can still gain decisions.
        today = months.day_of(at, carrier.zone)
        DayTotal.objects.filter(settled=True, day__gte=today).update(settled=False)
        older = DayTotal.objects.filter(version__lt=counting.VERSION).order_by("-day")
        upgraded = older.values_list("day", flat=True)[:_UPGRADED_AT_ONCE]
        due = {*_open_days(carrier, at), *_changed_days(carrier), *upgraded}
        for total in DayTotal.objects.filter(day__in=due):
            if total.refreshed_at <= at < total.refreshed_at + _REST * total.took:
                due.remove(total.day)
        for day in sorted(due):
            _refresh_day(day, at=at)
        return sorted(due)


def _changed_days(carrier: Carrier) -> list[date]:
    return [at.date() for at in LateChange.objects.datetimes("at", "day", tzinfo=carrier.zone)]


def _open_days(carrier: Carrier, at: datetime) -> Iterator[date]:
    """The days that are not settled, and those with decisions after the last settled one."""
    today = months.day_of(at, carrier.zone)
    yield from DayTotal.objects.filter(settled=False, day__lte=today).values_list("day", flat=True)
    day = DayTotal.objects.filter(settled=True).aggregate(day=Max("day"))["day"]
    while True:
        later = Decision.objects.filter(at__lte=at)
        if day:
            later = later.filter(at__gte=months.day_bounds(day, carrier.zone)[1])
        if (first := later.aggregate(at=Min("at"))["at"]) is None:
            return
        day = months.day_of(first, carrier.zone)
        yield day


@transaction.atomic
def _refresh_day(day: date, *, at: datetime, afresh: bool = False) -> None:
    began = time.monotonic()
    locks.hold_until_commit(f"totals of {day}")
    carrier = Carrier.load()
    start, end = months.day_bounds(day, carrier.zone)
    # Deleted first: a change that commits while the rows are being read leaves its note behind.
    LateChange.objects.filter(at__gte=start, at__lt=end).delete()
    total = DayTotal.objects.filter(day=day).first() or DayTotal(day=day, version=0)
    traffic = counting.count_traffic(day, carrier.zone)
    # A pruned day's ads have lost their places too, which only the totals still have.
    pruned = traffic.reasons.total() < total.decisions
    frozen = total.settled and (pruned or not (afresh or total.version != counting.VERSION))
    counting.store_campaigns(day, carrier.zone, keep=CampaignTotal.PRIVATE if frozen else ())
    _store_traffic(total, traffic, carrier)
    total.version = counting.VERSION
    if not total.settled:
        total.capacity = counting.count_capacity()
    total.settled = at >= end + timedelta(minutes=carrier.max_delay_minutes) + _LONGEST_TRANSACTION
    total.refreshed_at, total.took = at, timedelta(seconds=time.monotonic() - began)
    total.save()


def _store_traffic(total: DayTotal, traffic: counting.Traffic, carrier: Carrier) -> None:
    added = traffic.reasons.total() - total.decisions
    # With fewer the log has been pruned, and with as many it can only have lost erased places.
    if added <= 0:
        return
    counting.store_places(total.day, traffic)
    ids = (total.last_decision_id, traffic.last_decision_id)
    add_outcomes(total.day, carrier.zone, ids=ids)
    total.reasons, total.last_decision_id = dict(traffic.reasons), traffic.last_decision_id
