from advertisers.models.advertiser import Advertiser, Store
from advertisers.models.budgets import Budget, BudgetLane
from advertisers.models.campaign import Bid, Campaign
from advertisers.models.ledger import LedgerEntry
from advertisers.models.team import Invitation, Member, Role

__all__ = [
    "Advertiser",
    "Bid",
    "Budget",
    "BudgetLane",
    "Campaign",
    "Invitation",
    "LedgerEntry",
    "Member",
    "Role",
    "Store",
]
