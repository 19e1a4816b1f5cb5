"""A change to a profile by a person, which may show that the customer is too young for ads."""

from typing import Any

from django.db import transaction
from django.utils import timezone

from allocation import withdrawals
from common.models import Carrier
from customers import consent, editing, profiles
from customers.models import Customer


@transaction.atomic
def update(customer: Customer, **values: Any) -> None:
    """Set some of `profiles.FIELDS`. A new age under the least to join withdraws both consents."""
    consent.lock(customer)
    age_before = customer.age_band
    if unknown := values.keys() - profiles.FIELDS:
        raise TypeError(f"A profile has no {', '.join(unknown)}.")
    edits = editing.CustomerEdits(profiles.FIELDS)
    edits.values[customer.pk] = {name: editing.check(name, values[name]) for name in values}
    editing.save_many(edits, at=timezone.now())
    customer.refresh_from_db()
    joined = customer.text_consent or customer.location_consent
    changed = customer.age_band != age_before
    if joined and changed and consent.is_too_young(customer.age_band, Carrier.load()):
        why = "Their age is under the least age to join."
        withdrawals.leave(
            customer, channel=consent.Channel.OPERATOR, wording=why, at=timezone.now()
        )
