"""What a customer has chosen to tell about themselves. All of it is optional."""

from collections.abc import Iterable
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext

from common import limits
from common.errors import Refusal
from common.models import Carrier
from customers import consent, segments
from customers.models import Customer

FIELDS = ("age_band", "gender", "interests", "market_area", "device")


@transaction.atomic
def update(customer: Customer, **values: Any) -> None:
    """Set some of `FIELDS`, and move the customer to the segments that they now fit.

    Someone who turns out to be too young to join is taken out of the offers.
    """
    consent.lock(customer)
    age_before = customer.age_band
    if "interests" in values:
        values["interests"] = tidy_interests(values["interests"])
    for name in FIELDS:
        if name in values:
            setattr(customer, name, _cleaned(name, values.pop(name)))
    if values:
        raise TypeError(f"A profile has no {', '.join(values)}.")
    customer.save(update_fields=FIELDS)
    segments.refresh_customers([customer.pk])
    joined = customer.text_consent or customer.location_consent
    changed = customer.age_band != age_before
    if joined and changed and consent.is_too_young(customer.age_band, Carrier.load()):
        why = "Their age is under the least age to join."
        consent.leave(customer, channel=consent.Channel.OPERATOR, wording=why, at=timezone.now())


def tidy_interests(interests: Iterable[str]) -> list[str]:
    tidied = sorted({" ".join(each.lower().split()) for each in interests} - {""})
    if len(tidied) > limits.INTERESTS or any(len(each) > limits.INTEREST_LENGTH for each in tidied):
        detail = gettext("Give at most %(most)s interests, of at most %(length)s characters each.")
        raise Refusal(
            "bad_profile", detail % {"most": limits.INTERESTS, "length": limits.INTEREST_LENGTH}
        )
    return tidied


def _cleaned(name: str, value: Any) -> Any:
    field: Any = Customer._meta.get_field(name)
    try:
        return field.clean(" ".join(value.split()) if isinstance(value, str) else value, None)
    except ValidationError as error:
        raise Refusal("bad_profile", f"{field.verbose_name}: {error.messages[0]}") from None
