"""Which month's books an entry goes on. A closed month never changes."""

from datetime import date, datetime
from decimal import Decimal

from django.db import transaction
from django.db.models import Max

from advertisers.models import ClosedMonth, LedgerEntry
from common import months
from common.db import locks
from common.models import Carrier

_BOOKS = "the books"


def open_month(at: datetime) -> date:
    """The month of `at`, or if that is closed the first that is not.

    Call it in the transaction that writes the entry: a close then waits for that to commit.
    """
    keep_open()
    month = months.month_of(at, Carrier.load().zone)
    closed = last_closed_month()
    return max(month, months.next_month(closed)) if closed else month


def keep_open() -> None:
    """Hold off a close until the commit. Take this lock before any row's."""
    locks.hold_until_commit(_BOOKS, shared=True)


def last_closed_month() -> date | None:
    return ClosedMonth.objects.aggregate(last=Max("month"))["last"]


@transaction.atomic
def seal(month: date, *, points_since: date, at: datetime) -> None:
    """Stop entries going on this month. It holds them all up, so it commits before the billing."""
    locks.hold_until_commit(_BOOKS)
    ClosedMonth.objects.create(month=month, points_since=points_since, closed_at=at)


def post_fee(
    amount: Decimal, *, campaign_id: int, ad_id: int, redemption_id: int, month: date, at: datetime
) -> None:
    """A negative amount gives a fee back. Fees come on top of the monthly budget."""
    if amount:
        LedgerEntry.objects.create(
            campaign_id=campaign_id,
            kind=LedgerEntry.Kind.FEE if amount > 0 else LedgerEntry.Kind.FEE_REFUND,
            amount=amount,
            ad_id=ad_id,
            redemption_id=redemption_id,
            month=month,
            at=at,
        )
