from decimal import Decimal
from typing import Any

from rest_framework import serializers

from common import money


class MoneyField(serializers.DecimalField):
    """A decimal string, with two places or as many more as it takes."""

    def __init__(self, **options: Any) -> None:
        super().__init__(max_digits=18, decimal_places=money.PLACES, **options)

    def to_representation(self, value: Decimal | int | float | str) -> str:
        return money.money_text(Decimal(value))
