"""What advertisers owe, which is what a credit limit caps."""

from collections.abc import Collection
from decimal import Decimal

from advertisers.billing import budget_totals, payments
from common.money import from_micros


def owed(advertisers: Collection[int]) -> dict[int, Decimal]:
    """By id: all charges, surcharges and fees, invoiced or not, less what is paid."""
    totals, settled = budget_totals.read(advertisers=advertisers), payments.settled(advertisers)
    return {id_: from_micros(totals.advertisers[id_]) - settled.get(id_, 0) for id_ in advertisers}
