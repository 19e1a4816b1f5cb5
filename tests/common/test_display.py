from decimal import Decimal

import pytest

from common.display import exact_money, rounded_money


@pytest.mark.parametrize(
    ("amount", "currency", "shown"),
    [
        ("1234.565", "USD", "$1,234.57"),
        ("0.004", "EUR", "€0.004"),
        ("0", "USD", "$0.00"),
        ("-5", "CHF", "−CHF\xa05.00"),
    ],
)
def test_money_is_rounded_to_the_cent_but_never_to_nothing(amount, currency, shown):
    assert rounded_money(Decimal(amount), currency) == shown


def test_exact_money_keeps_every_place():
    assert exact_money(Decimal("1200.012500"), "USD") == "$1,200.0125"
