"""The month's close. It is safe to run twice, at once, or again after a crash."""

from datetime import date, datetime, timedelta

from django.db import transaction
from django.db.models import Min

from advertisers.billing import invoices, ledger
from advertisers.models import ClosedMonth, LedgerEntry
from common import audit_log, clock, months
from common.db import locks
from common.models import Carrier
from customers import points, statements
from customers.models import Customer, PointsEntry

# A decision may be asked up to two hours after its visit, and is charged in the visit's month.
GRACE = timedelta(hours=3)


def close_by_the_clock(
    *, now: datetime, actor: object = audit_log.SYSTEM, trust: bool = False
) -> tuple[list[ClosedMonth], datetime]:
    """`close_due` at the latest time that can be believed, which is also returned."""
    at = clock.trusted_time(now, trust=trust)
    return close_due(at=at, actor=actor), at


def close_due(*, at: datetime, actor: object = audit_log.SYSTEM) -> list[ClosedMonth]:
    """Close the months that have ended, oldest first, and return those that this call finished."""
    carrier = Carrier.load()
    latest = months.previous_month(months.month_of(at - GRACE, carrier.zone))
    with locks.held("the month's close"):
        while month := _next_to_seal(latest, carrier):
            ledger.seal(month, points_since=points.counted_since(month, carrier), at=at)
        unbilled = list(ClosedMonth.objects.filter(billed_at=None).order_by("month"))
        for closed in unbilled:
            _bill(closed, carrier=carrier, actor=actor, at=at)
    return unbilled


def _next_to_seal(latest: date, carrier: Carrier) -> date | None:
    """Months before `latest` with no entries are passed over, such as the years since a replay."""
    sealed = ledger.last_closed_month() or date.min
    if sealed >= latest:
        return None
    firsts = [
        entries.filter(month__gt=sealed, month__lte=latest).aggregate(first=Min("month"))["first"]
        for entries in (LedgerEntry.objects, PointsEntry.objects)
    ]
    if any(firsts):
        return min(filter(None, firsts))
    _, end = months.month_bounds(latest, carrier.zone)
    return latest if Customer.objects.filter(joined_at__lt=end).exists() else None


@transaction.atomic
def _bill(closed: ClosedMonth, *, carrier: Carrier, actor: object, at: datetime) -> None:
    invoices.issue(closed.month, carrier=carrier, at=at)
    closed.statements = statements.issue(
        closed.month, points_since=closed.points_since, zone=carrier.zone
    )
    closed.billed_at = at
    closed.save()
    audit_log.record(actor=actor, action="closed", subject=closed)
