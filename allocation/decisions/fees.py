"""What a redemption costs the advertiser."""

from decimal import Decimal

from advertisers.billing import budget_totals
from allocation.decisions.models import Ad
from allocation.engine import campaigns
from common.money import from_micros, to_micros


def fee_due(ad: Ad) -> Decimal:
    """The ad's success fee, cut to what is left of its campaign's total budget.

    That total stays locked, so post the fee in this transaction.
    """
    if not ad.success_fee:
        return ad.success_fee
    total_budget, spent = budget_totals.lock_for_fee(ad.campaign_id)
    return from_micros(campaigns.fee_due(to_micros(ad.success_fee), total_budget, spent))
