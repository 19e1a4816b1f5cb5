"""What a customer spent, as a till sends it or a person types it."""

import re
from decimal import Decimal

from common import money
from common.errors import Refusal
from common.models import Carrier

# No thousands' separators, and a comma only before one or two digits: 1,234 could be either.
_TYPED = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+|[0-9]+,[0-9]{1,2})")


def read(typed: str) -> Decimal | None:
    text = typed.strip().strip("$€£¥₹₩ ")
    if not typed.strip():
        return None
    if not _TYPED.fullmatch(text):
        raise _not_an_amount()
    whole, _, fraction = text.replace(",", ".").partition(".")
    # Decimal would keep the sign of -0, and more trailing zeros than the database takes.
    return Decimal(f"{whole}.{fraction.rstrip('0') or 0}") or Decimal(0)


def check(amount: Decimal | None, carrier: Carrier) -> None:
    if amount is None:
        return
    if not amount.is_finite():
        raise _not_an_amount()
    if amount < 0:
        detail = "The amount cannot be negative. To undo a purchase, void its redemption."
        raise Refusal("negative_amount", detail)
    if amount > carrier.max_purchase:
        detail = (
            f"That amount is over the limit of {carrier.max_purchase:,} {carrier.currency}. "
            "Check it, or leave it out."
        )
        raise Refusal("amount_too_large", detail)
    if amount != round(amount, money.PLACES):
        raise Refusal("invalid_amount", f"An amount has at most {money.PLACES} decimal places.")


def _not_an_amount() -> Refusal:
    return Refusal("invalid_amount", "Give the amount in digits, such as 12.50, or leave it out.")
