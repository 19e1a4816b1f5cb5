"""Erasing a customer. The row stays, nameless, so that ads, charges and points still add up."""

from datetime import datetime

from django.db import transaction

from allocation.decisions.models import Ad, Decision
from allocation.redemptions import complaints
from allocation.redemptions.models import Redemption
from allocation.tables.models import CustomerTable
from common import audit_log
from common.fields import new_external_id
from customers import consent, plans, profiles
from customers.consent import Channel, Purpose
from customers.models import Code, Customer, Membership, Signup, Subscription
from messaging import outbox, suppression


@transaction.atomic
def erase(customer: Customer, *, channel: Channel, actor: object, at: datetime) -> None:
    """`actor` goes in the audit trail, which is never erased: it must not name the customer."""
    phone = consent.lock(customer)
    for purpose in Purpose:
        # This also suppresses the phone, and deletes the visits and stays.
        consent.withdraw(customer, purpose, channel=channel, wording="Data erased.", at=at)
    if change := plans.coming_change(customer, at=at):
        change.delete()

    Ad.objects.filter(customer=customer).update(place=None, segment=None)
    outbox.erase(phone)
    complaints.erase(customer, at=at)
    redeemed = Redemption.objects.filter(ad__customer=customer)
    redeemed.exclude(receipt_reference="").update(receipt_reference="")
    Decision.objects.filter(customer=customer).update(customer=None, place=None, ad=None)
    CustomerTable.objects.filter(customer_id=customer.pk).delete()
    Membership.objects.filter(customer=customer).delete()
    Subscription.objects.filter(customer=customer).update(retired=True, due_at=at)
    Signup.objects.filter(phone=phone).delete()
    Code.objects.filter(phone=phone).delete()

    _make_nameless(customer, phone, at)
    audit_log.record(actor=actor, action="erased", subject=customer)


def _make_nameless(customer: Customer, phone: str, at: datetime) -> None:
    blank = Customer()
    for name in profiles.FIELDS:
        setattr(customer, name, getattr(blank, name))
    customer.external_id = f"erased-{new_external_id()}"
    customer.phone, customer.erased_phone_digest = None, suppression.digest(phone)
    customer.paused, customer.erased_at = False, at
    customer.save()
