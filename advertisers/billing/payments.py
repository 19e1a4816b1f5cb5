"""Payments, and what each advertiser still owes on its invoices."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Case, F, Q, QuerySet, Sum, When

from advertisers.models import Advertiser, Invoice
from advertisers.models.invoices import Payment
from common import audit_log, limits, money, months
from common.db import locks
from common.display import exact_money
from common.models import Carrier

Advertisers = Collection[int] | None  # their ids, or None for all


class Debt(NamedTuple):
    invoice: Invoice
    amount: Decimal  # still to pay
    days_overdue: int  # 0 up to and including the due date


@transaction.atomic
def record(
    *,
    advertiser: Advertiser,
    amount: Decimal,
    paid_on: date,
    invoice: Invoice | None = None,
    reference: str = "",
    actor: object,
    at: datetime,
    from_a_page: bool = False,
    refuse_repeat: bool = False,
) -> Payment:
    """Record a payment.

    `from_a_page`, part of a coin is refused, and so is a payment that was entered before. A
    program's amount is rounded, and its repeats are recorded unless it says to `refuse_repeat`.
    """
    carrier = Carrier.load()
    if not 0 < abs(amount) <= limits.LARGEST_BUDGET:
        raise ValidationError({"amount": f"Give up to {limits.LARGEST_BUDGET:,}, and not 0."})
    if paid_on > months.day_of(at, carrier.zone):
        raise ValidationError({"paid_on": "That day is still to come."})
    if invoice and invoice.advertiser_id != advertiser.pk:
        raise ValidationError({"invoice": f"{invoice} is not one of {advertiser}'s."})
    if invoice and invoice.due_on is None:
        detail = f"{invoice} was issued before payments were recorded, so it counts as settled."
        raise ValidationError({"invoice": detail})
    locks.hold_until_commit(f"payments of advertiser {advertiser.pk}")
    earlier = advertiser.payments.filter(invoice=invoice)
    received = earlier.aggregate(sum=Sum("amount", default=0))["sum"]
    # What an earlier release stored to six places can still be taken back exactly.
    if amount >= 0 or not earlier.filter(amount=-amount).exists():
        given, amount = amount, money.rounded(amount, carrier.currency)
        if not amount or (from_a_page and amount != given):
            coin = exact_money(money.coin(carrier.currency), carrier.currency)
            raise ValidationError({"amount": f"No coin is smaller than {coin}. Check the amount."})
    if amount + received < 0:
        raise ValidationError({"amount": "That takes back more than was paid."})
    # So that one payment, entered from two tabs or by two people, is not counted twice.
    if invoice and amount > 0 and received >= invoice.total:
        detail = f"{invoice} is already paid. To record a further payment, name no invoice."
        raise ValidationError({"invoice": detail})
    payment = Payment(
        advertiser=advertiser,
        invoice=invoice,
        amount=amount,
        paid_on=paid_on,
        reference=reference,
        recorded_at=at,
    )
    if (from_a_page or refuse_repeat) and (first := _entered_before(payment)):
        raise ValidationError(
            f"This is recorded already, as payment {first.pk}: "
            f"{exact_money(first.amount, carrier.currency)} on {first.paid_on}. "
            "If it is another payment, give it a reference of its own."
        )
    payment.save()
    details = {"advertiser": advertiser.external_id, "amount": str(amount)}
    audit_log.record(actor=actor, action="recorded", subject=payment, **details)
    return payment


def _entered_before(new: Payment) -> Payment | None:
    """The earlier payment that `new` repeats, unless it was since taken back."""
    # One transfer may be split among invoices, but the same entry may also leave its invoice out.
    left_out = Q(invoice=None) if new.invoice else Q()
    earlier = new.advertiser.payments.filter(
        Q(invoice=new.invoice) | left_out & Q(amount__in=[new.amount, -new.amount])
    )
    alike = Q(amount=new.amount, paid_on=new.paid_on)
    if new.reference:  # a standing order has the same one each time, but a week or more apart
        days = (new.paid_on - timedelta(days=6), new.paid_on + timedelta(days=6))
        alike = Q(amount=new.amount, paid_on__range=days)
        if new.amount > 0:
            alike |= Q(amount__gt=0, paid_on=new.paid_on)
    last = earlier.filter(alike, reference__iexact=new.reference).order_by("pk").last()
    undone = last and earlier.filter(pk__gt=last.pk, amount=-last.amount).exists()
    return None if undone else last


def settled(advertisers: Advertisers = None) -> dict[int, Decimal]:
    """By advertiser, how much of all its ledger entries is no longer owed. Unpaid tax lowers it."""
    waived = Case(When(due_on=None, then=F("subtotal")), default=F("subtotal") - F("total"))
    invoices = _of(Invoice.objects.all(), advertisers).values_list("advertiser")
    payments = _of(Payment.objects.all(), advertisers).values_list("advertiser")
    found: dict[int, Decimal] = defaultdict(Decimal)
    for rows in (invoices.annotate(sum=Sum(waived)), payments.annotate(sum=Sum("amount"))):
        for advertiser, amount in rows:
            found[advertiser] += amount
    return found


def debts(advertisers: Advertisers = None, *, today: date) -> list[Debt]:
    """The invoices that are not paid in full, oldest first.

    Payments that name no invoice, overpayments and credit notes pay the oldest.
    """
    on_account = _of(Payment.objects.filter(invoice=None), advertisers).values_list("advertiser")
    credit: dict[int, Decimal] = defaultdict(Decimal, on_account.annotate(Sum("amount")))
    invoices = list(
        _of(Invoice.objects.exclude(due_on=None), advertisers)
        .annotate(left=F("total") - Sum("payments__amount", default=0))
        .exclude(left=0)
        .select_related("advertiser")
        .order_by("due_on", "number")
    )
    for invoice in invoices:
        credit[invoice.advertiser_id] -= min(invoice.left, 0)
    found = []
    for invoice in invoices:
        covered = min(credit[invoice.advertiser_id], max(invoice.left, 0))
        credit[invoice.advertiser_id] -= covered
        if invoice.left > covered:
            overdue = max((today - invoice.due_on).days, 0)
            found.append(Debt(invoice, invoice.left - covered, overdue))
    return found


def standings(invoices: Collection[Invoice], *, today: date) -> dict[int, str]:
    """By invoice id, whether it is paid, in a few words. Blank for one that has no due date."""
    owed = debts({invoice.advertiser_id for invoice in invoices}, today=today)
    by_invoice = {debt.invoice.pk: debt for debt in owed}
    return {invoice.pk: _standing(invoice, by_invoice.get(invoice.pk)) for invoice in invoices}


def standing_of(invoice: Invoice, *, today: date) -> str:
    return standings([invoice], today=today)[invoice.pk]


def _standing(invoice: Invoice, debt: Debt | None) -> str:
    if invoice.due_on is None:
        return ""
    if debt is None:
        return "Credit" if invoice.total < 0 else "Paid"
    left = f"{exact_money(debt.amount, invoice.currency)} to pay"
    if debt.days_overdue:
        return f"{left}, {debt.days_overdue:,} day{'s' * (debt.days_overdue > 1)} overdue"
    return left


def _of(rows: QuerySet[Any], advertisers: Advertisers) -> QuerySet[Any]:
    return rows if advertisers is None else rows.filter(advertiser__in=advertisers)
