"""Money is a Decimal with six places, or a whole number of millionths where speed matters."""

from decimal import Decimal

PLACES = 6


def to_micros(amount: Decimal) -> int:
    return int(amount.scaleb(PLACES))


def from_micros(micros: int) -> Decimal:
    return Decimal(micros).scaleb(-PLACES)


def money_text(amount: Decimal) -> str:
    """Write an amount exactly, with two decimal places or more: 0.60, 0.0125."""
    whole, _, fraction = f"{amount:f}".partition(".")
    return f"{whole}.{fraction.rstrip('0'):0<2}"
