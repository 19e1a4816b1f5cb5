"""Erasing a customer. The row stays, nameless, so that ads, charges and points still add up."""

from datetime import datetime

from django.db import transaction

from allocation import withdrawals
from allocation.decisions.models import Ad, Decision, Exposure
from allocation.redemptions import complaints
from allocation.redemptions.models import Redemption
from common import audit_log
from common.fields import new_external_id
from customers import consent, plans, profiles
from customers.consent import Channel, Purpose
from customers.models import (
    Code,
    Customer,
    Membership,
    Mute,
    NetworkGrant,
    Pause,
    Signup,
    Subscription,
)
from messaging import outbox, suppression


@transaction.atomic
def erase(customer: Customer, *, channel: Channel, actor: object, at: datetime) -> None:
    """`actor` goes in the audit log, which is never erased: it must not name the customer."""
    phone = consent.lock(customer)
    # First, since ads are locked before the messages that a withdrawal cancels.
    Ad.objects.filter(customer=customer).update(place=None, segment=None)
    for purpose in Purpose:
        # This also suppresses the phone, and deletes the visits, stays and stored table.
        withdrawals.withdraw(customer, purpose, channel=channel, wording="Data erased.", at=at)
    if change := plans.coming_change(customer, at=at):
        change.delete()

    outbox.erase(phone)
    complaints.erase(customer, at=at)
    redeemed = Redemption.objects.filter(ad__customer=customer)
    redeemed.exclude(receipt_reference="", void_note="").update(receipt_reference="", void_note="")
    Decision.objects.filter(customer=customer).update(customer=None, place=None, ad=None)
    for model in (Exposure, Membership, Mute, Pause):
        model.objects.filter(customer=customer).delete()
    # Their tokens are needed until these have been deleted at the network.
    if not Subscription.objects.filter(customer=customer).update(retired=True, due_at=at):
        NetworkGrant.objects.filter(customer=customer).delete()
    Signup.objects.filter(phone=phone).delete()
    Code.objects.filter(phone=phone).delete()

    _make_nameless(customer, phone, at)
    audit_log.record(actor=actor, action="erased", subject=customer)


def _make_nameless(customer: Customer, phone: str, at: datetime) -> None:
    blank = Customer()
    for name in (*profiles.FIELDS, "imsi_digest", "language", "paused", "held"):
        setattr(customer, name, getattr(blank, name))
    customer.external_id = f"erased-{new_external_id()}"
    customer.phone, customer.erased_phone_digest = None, suppression.digest(phone)
    customer.erased_at = at
    customer.save()
