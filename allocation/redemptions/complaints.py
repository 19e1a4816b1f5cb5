"""A customer's complaint about an ad or a store, and the operator's verdict on it."""

from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal
from typing import IO

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from advertisers import email_outbox, reputation
from advertisers.models import Store
from allocation.decisions.models import Ad
from allocation.numbers import base32
from allocation.redemptions import amounts, bookkeeping, receipts, rules, texts
from allocation.redemptions.models import Channel, Complaint, Receipt, Redemption
from common import audit_log, limits
from common.errors import Refusal
from common.models import Carrier
from common.throttles import Throttle
from customers.models import Customer

Kind = Complaint.Kind

REASON_LENGTH = 300  # it goes out as a text
_DAYS_TO_COMPLAIN = 30
_ROUGHLY = timedelta(hours=2)
_FILINGS = Throttle("complaints", attempts=10, per=timedelta(days=1))
_UPHELD_EMAILS: dict[str, str] = {
    Kind.NO_POINTS: "A customer showed a receipt from {store} for ad {number}, a purchase that had "
    "not been reported when they complained. {fee}, and the store's score has fallen.",
    Kind.NOT_AS_OFFERED: "A customer bought at {store} with ad {number}, and was not given its "
    "offer: {offer}\n{fee}, and the store's score has fallen.",
    Kind.REFUSED: "{store} refused a customer the offer of ad {number}: {offer}\n"
    "There is no fee, but the store's score has fallen.",
    Kind.OFFENSIVE: "The operator agrees with a customer that this ad is offensive: {offer}\n"
    "Please change it. No store's score is affected.",
}


@transaction.atomic
def file(
    *,
    customer: Customer,
    ad_number: str,
    at: datetime,
    kind: str = Complaint.Kind.NO_POINTS,
    receipt: IO[bytes] | None = None,
    visited_at: datetime | None = None,
    store: Store | None = None,
    amount: Decimal | None = None,
    note: str = "",
) -> Complaint:
    """`store` is the one they went to, if it is not the one that the ad names."""
    amounts.check(amount, Carrier.load())
    _check_text(note, "note", longest=limits.COMPLAINT_NOTE_LENGTH)
    ad = find_ad(customer, ad_number)
    evidence = receipts.read(receipt, sender=customer) if receipt else None
    ad = bookkeeping.lock(ad)
    check_grounds(ad, kind, at=at)
    complaint = Complaint(
        ad=ad, kind=kind, store=store or ad.store, amount=amount, note=note.strip(), filed_at=at
    )
    _check_store(ad, complaint.store)
    if complaint.about_the_store:
        _check_visit(ad, visited_at=visited_at, at=at)
        complaint.visited_at = visited_at
    if evidence is None and needs_receipt(ad, kind):
        raise Refusal("receipt_required", _("Add the receipt, to show that you bought something."))
    _FILINGS.take(customer.pk, at=at)
    complaint.save()
    if evidence:
        evidence.complaint = complaint
        evidence.save()
    return complaint


@transaction.atomic
def uphold(
    complaint: Complaint, *, amount: Decimal | None, actor: object, at: datetime, reason: str = ""
) -> Complaint:
    """`amount` is what the receipt shows. What follows depends on the kind: see `Complaint`."""
    carrier = Carrier.load()
    amounts.check(amount, carrier)
    complaint = _decide(complaint, Complaint.Status.UPHELD, reason=reason, actor=actor, at=at)
    ad, redemption = complaint.ad, None
    # An ad can be refunded while its complaint waits, when the network's receipt comes late.
    _check_sent(ad)
    # If the store has reported the purchase meanwhile, it is not paid for twice.
    if complaint.about_a_purchase and not _standing_redemption(ad):
        redemption = bookkeeping.book(
            ad,
            store=complaint.store,
            amount=amount,
            channel=Channel.COMPLAINT,
            taken_at=_time_of_visit(complaint),
            carrier=carrier,
            at=at,
        )
    if complaint.about_the_store:
        reputation.mark_fraud(complaint.store, complaint_id=complaint.pk, at=at)
    texts.upheld(complaint, redemption, carrier=carrier, at=at)
    _tell_advertiser(complaint, redemption, at=at)
    return complaint


@transaction.atomic
def reject(complaint: Complaint, *, reason: str, actor: object, at: datetime) -> Complaint:
    if not reason.strip():
        raise Refusal("reason_required", "Say why it is rejected: the customer will see this.")
    complaint = _decide(complaint, Complaint.Status.REJECTED, reason=reason, actor=actor, at=at)
    texts.rejected(complaint, carrier=Carrier.load(), at=at)
    return complaint


def find_ad(customer: Customer, ad_number: str) -> Ad:
    if ad := customer.ads.filter(number=base32.as_printed(ad_number)).first():
        return ad
    raise Refusal("unknown_ad_number", _("None of your ads has that number."), status=404)


def deadline(ad: Ad) -> datetime:
    return ad.expires_at + timedelta(days=_DAYS_TO_COMPLAIN)


def check_grounds(ad: Ad, kind: str, *, at: datetime) -> None:
    """Reads the ad's redemptions and complaints with `all()`, so that a list can prefetch them."""
    if kind not in Kind.values:
        raise Refusal("invalid_kind", _("Choose what went wrong."))
    _check_sent(ad)
    if kind in (Kind.NO_POINTS, Kind.REFUSED) and (reported := _standing_redemption(ad)):
        if reported.points:
            detail = _("This purchase was reported, and you have your points for it.")
        else:
            detail = _("This purchase was reported. Your plan gave no points for it.")
        raise Refusal("already_redeemed", detail, status=409)
    # One visit counts against a store once, whatever the kinds.
    alike = (c for c in ad.complaints.all() if c.about_the_store == (kind in Complaint.STORE_KINDS))
    if any(complaint.status != Complaint.Status.REJECTED for complaint in alike):
        detail = _("You have already complained about this ad. See it under Complaints.")
        raise Refusal("already_complained", detail, status=409)
    if at >= deadline(ad):
        detail = _("A complaint must be made within %(days)d days of the offer's end.")
        raise Refusal("too_late_to_complain", detail % {"days": _DAYS_TO_COMPLAIN}, status=410)


def possible_kinds(ad: Ad, *, at: datetime) -> list[Kind]:
    kinds = []
    for kind in Kind:
        with suppress(Refusal):
            check_grounds(ad, kind, at=at)
            kinds.append(kind)
    return kinds


def never_arrived(ad: Ad) -> bool:
    """Whether an ad was refunded as undelivered, and nobody ever showed its number at a till."""
    return rules.is_withdrawn(ad) and not ad.redemptions.all()


def needs_receipt(ad: Ad, kind: str) -> bool:
    return kind in Complaint.PURCHASE_KINDS and not _standing_redemption(ad)


def of_customer(customer: Customer) -> QuerySet[Complaint]:
    return Complaint.objects.filter(ad__customer=customer).select_related("ad", "store")


def erase(customer_ids: list[int], *, at: datetime) -> None:
    """Forget these customers' receipts and words. Verdicts stay, since scores rest on them."""
    theirs = Complaint.objects.filter(ad__customer__in=customer_ids)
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


def _time_of_visit(complaint: Complaint) -> datetime:
    """The customer's rough time, kept to when the offer was valid and before they complained."""
    ad, filed_at = complaint.ad, complaint.filed_at
    return max(min(complaint.visited_at or filed_at, filed_at, ad.last_minute), ad.at)


def _standing_redemption(ad: Ad) -> Redemption | None:
    return next((each for each in ad.redemptions.all() if each.voided_at is None), None)


def _check_sent(ad: Ad) -> None:
    if never_arrived(ad):
        detail = _("This ad was never delivered, so there is nothing to complain about.")
        raise Refusal("withdrawn", detail, status=410)


def _check_store(ad: Ad, store: Store) -> None:
    same_chain = store.advertiser_id == ad.store.advertiser_id
    if store.pk != ad.store_id and not (ad.any_store and same_chain):
        raise Refusal("wrong_store", _("This offer was not valid at that store."), status=409)


def _check_visit(ad: Ad, *, visited_at: datetime | None, at: datetime) -> None:
    if visited_at is None:
        raise Refusal("time_required", _("Say roughly when you were at the store."))
    if visited_at > at + _ROUGHLY:
        raise Refusal("time_in_future", _("The time of your visit is in the future."))
    if visited_at < ad.at - _ROUGHLY:
        raise Refusal("time_before_ad", _("The time of your visit is before the ad was sent."))
    if visited_at > ad.expires_at + _ROUGHLY:
        detail = _("The offer had expired by the time of your visit.")
        raise Refusal("expired", detail, status=410)


def _check_text(text: str, name: str, *, longest: int) -> None:
    if len(text) > longest or "\0" in text:
        raise Refusal(f"invalid_{name}", f"A {name} is text of at most {longest:,} characters.")


def _tell_advertiser(complaint: Complaint, booked: Redemption | None, *, at: datetime) -> None:
    charged = booked and booked.fee
    fee = "Its success fee is on your invoice" if charged else "There is no further fee"
    subject = complaint.store if complaint.about_the_store else complaint.ad.campaign
    facts = {"store": complaint.store, "number": complaint.ad.number, "offer": complaint.ad.offer}
    email_outbox.queue(
        f"{subject}: a complaint was upheld",
        _UPHELD_EMAILS[complaint.kind].format(**facts, fee=fee) + "\n",
        to=email_outbox.addresses_of(complaint.store.advertiser),
        at=at,
    )
