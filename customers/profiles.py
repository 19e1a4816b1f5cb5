"""What a customer has chosen to tell about themselves. All of it is optional."""

from collections.abc import Iterable
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils.translation import gettext

from common import limits
from common.errors import Refusal
from customers import consent, segments
from customers.models import Customer

FIELDS = ("age_band", "gender", "interests", "market_area", "device")


@transaction.atomic
def update(customer: Customer, **values: Any) -> None:
    """Set some of `FIELDS`, and move the customer to the segments that they now fit."""
    consent.lock(customer)
    if "interests" in values:
        values["interests"] = tidy_interests(values["interests"])
    for name in FIELDS:
        if name in values:
            setattr(customer, name, _cleaned(name, values.pop(name)))
    if values:
        raise TypeError(f"A profile has no {', '.join(values)}.")
    customer.save(update_fields=FIELDS)
    segments.refresh_customers([customer.pk])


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
