from advertisers.models.advertiser import Advertiser, Store
from advertisers.models.budgets import Budget, BudgetLane
from advertisers.models.campaign import Bid, Campaign
from advertisers.models.ledger import LedgerEntry

__all__ = ["Advertiser", "Bid", "Budget", "BudgetLane", "Campaign", "LedgerEntry", "Store"]
