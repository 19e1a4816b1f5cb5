"""A customer's complaint that a store hid a purchase, and the operator's verdict on it."""

from datetime import datetime, timedelta
from decimal import Decimal
from typing import IO

from django.db import transaction
from django.db.models import QuerySet

from advertisers import email_outbox, reputation
from advertisers.models import Store
from allocation.decisions.models import Ad
from allocation.numbers import base32
from allocation.redemptions import amounts, bookkeeping, receipts, texts
from allocation.redemptions.models import Channel, Complaint, Receipt
from common import audit_log, limits
from common.errors import Refusal
from common.models import Carrier
from common.throttles import Throttle
from customers.models import Customer

REASON_LENGTH = 300  # it goes out as a text
_DAYS_TO_COMPLAIN = 30
_ROUGHLY = timedelta(hours=2)
_FILINGS = Throttle("complaints", attempts=10, per=timedelta(days=1))


@transaction.atomic
def file(
    *,
    customer: Customer,
    ad_number: str,
    receipt: IO[bytes],
    visited_at: datetime,
    at: datetime,
    store: Store | None = None,
    amount: Decimal | None = None,
    note: str = "",
) -> Complaint:
    """`store` is the one they went to, if it is not the one that the ad names."""
    amounts.check(amount, Carrier.load())
    _check_text(note, "note", longest=limits.COMPLAINT_NOTE_LENGTH)
    ad = find_ad(customer, ad_number)
    evidence = receipts.read(receipt)
    ad = bookkeeping.lock(ad)
    store = store or ad.store
    check_grounds(ad, at=at)
    _check_store(ad, store)
    _check_visit(ad, visited_at=visited_at, at=at)
    _FILINGS.take(customer.pk, at=at)
    evidence.complaint = Complaint.objects.create(
        ad=ad, store=store, visited_at=visited_at, amount=amount, note=note.strip(), filed_at=at
    )
    evidence.save()
    return evidence.complaint


@transaction.atomic
def uphold(
    complaint: Complaint, *, amount: Decimal | None, actor: object, at: datetime, reason: str = ""
) -> Complaint:
    """Award the points, charge the fee and mark a fraud. `amount` is what the receipt shows.

    If the store has reported the purchase since the complaint, it is not paid for twice.
    """
    carrier = Carrier.load()
    amounts.check(amount, carrier)
    complaint = _decide(complaint, Complaint.Status.UPHELD, reason=reason, actor=actor, at=at)
    ad = complaint.ad
    redemption = ad.redemptions.filter(voided_at=None).first() or bookkeeping.book(
        ad,
        store=complaint.store,
        amount=amount,
        channel=Channel.COMPLAINT,
        taken_at=at,
        carrier=carrier,
        at=at,
    )
    reputation.mark_fraud(complaint.store, complaint_id=complaint.pk, at=at)
    balance = bookkeeping.balance(ad, carrier=carrier, at=at)
    text = texts.upheld(complaint, redemption, balance=balance)
    texts.tell(ad.customer, text, carrier=carrier, at=at)
    _tell_store(complaint, at=at)
    return complaint


@transaction.atomic
def reject(complaint: Complaint, *, reason: str, actor: object, at: datetime) -> Complaint:
    if not reason.strip():
        raise Refusal("reason_required", "Say why it is rejected: the customer will be told.")
    complaint = _decide(complaint, Complaint.Status.REJECTED, reason=reason, actor=actor, at=at)
    texts.tell(complaint.ad.customer, texts.rejected(complaint), carrier=Carrier.load(), at=at)
    return complaint


def find_ad(customer: Customer, ad_number: str) -> Ad:
    if ad := customer.ads.filter(number=base32.as_printed(ad_number)).first():
        return ad
    raise Refusal("unknown_ad_number", "None of your ads has that number.", status=404)


def deadline(ad: Ad) -> datetime:
    return ad.expires_at + timedelta(days=_DAYS_TO_COMPLAIN)


def check_grounds(ad: Ad, *, at: datetime) -> None:
    if ad.redemptions.filter(voided_at=None).exists():
        detail = "This purchase was reported, and you have your points for it."
        raise Refusal("already_redeemed", detail, status=409)
    if ad.complaints.exclude(status=Complaint.Status.REJECTED).exists():
        detail = "You have already complained about this ad. We will text you the outcome."
        raise Refusal("already_complained", detail, status=409)
    if ad.refunded_at:
        detail = "This ad was never delivered, so no store could take its number."
        raise Refusal("withdrawn", detail, status=410)
    if at >= deadline(ad):
        detail = f"A complaint must be made within {_DAYS_TO_COMPLAIN} days of the offer's end."
        raise Refusal("too_late_to_complain", detail, status=410)


def of_customer(customer: Customer) -> QuerySet[Complaint]:
    return Complaint.objects.filter(ad__customer=customer).select_related("ad", "store")


def erase(customer: Customer, *, at: datetime) -> None:
    """Forget a customer's receipts and words. Verdicts stay, since scores rest on them."""
    theirs = Complaint.objects.filter(ad__customer=customer)
    Receipt.objects.filter(complaint__in=theirs).delete()
    theirs.filter(status=Complaint.Status.OPEN).update(
        status=Complaint.Status.REJECTED, decided_at=at, decided_by=audit_log.SYSTEM
    )
    theirs.update(note="", amount=None, reason="The customer's data was erased.", visited_at=None)


def _decide(
    complaint: Complaint, verdict: Complaint.Status, *, reason: str, actor: object, at: datetime
) -> Complaint:
    _check_text(reason, "reason", longest=REASON_LENGTH)
    ad = bookkeeping.lock(complaint.ad)
    complaint = ad.complaints.get(pk=complaint.pk)
    if complaint.status != Complaint.Status.OPEN:
        detail = f"This complaint was already {complaint.status}, by {complaint.decided_by}."
        raise Refusal("already_decided", detail, status=409)
    complaint.status, complaint.reason = verdict, reason.strip()
    complaint.decided_at, complaint.decided_by = at, str(actor)
    complaint.save()
    audit_log.record(actor=actor, action=verdict, subject=complaint)
    return complaint


def _check_store(ad: Ad, store: Store) -> None:
    same_chain = store.advertiser_id == ad.store.advertiser_id
    if store.pk != ad.store_id and not (ad.any_store and same_chain):
        raise Refusal("wrong_store", "This offer was not valid at that store.", status=409)


def _check_visit(ad: Ad, *, visited_at: datetime, at: datetime) -> None:
    if visited_at > at + _ROUGHLY:
        raise Refusal("time_in_future", "The time of your visit is in the future.")
    if visited_at < ad.at - _ROUGHLY:
        raise Refusal("time_before_ad", "The time of your visit is before the ad was sent.")
    if visited_at > ad.expires_at + _ROUGHLY:
        raise Refusal("expired", "The offer had expired by the time of your visit.", status=410)


def _check_text(text: str, name: str, *, longest: int) -> None:
    if len(text) > longest or "\0" in text:
        raise Refusal(f"invalid_{name}", f"A {name} is text of at most {longest:,} characters.")


def _tell_store(complaint: Complaint, *, at: datetime) -> None:
    email_outbox.queue(
        f"{complaint.store}: a complaint was upheld",
        f"A customer showed a receipt from {complaint.store} for ad {complaint.ad.number}, "
        "a purchase that had not been reported. Its success fee is on your invoice, and the "
        "store's score has fallen.\n",
        to=email_outbox.addresses_of(complaint.store.advertiser),
        at=at,
    )
