from advertisers.models.advertiser import Advertiser, Store
from advertisers.models.budgets import Budget, BudgetLane
from advertisers.models.campaign import Bid, Campaign, CampaignText, Language
from advertisers.models.invoices import ClosedMonth, Invoice, InvoiceLine
from advertisers.models.ledger import LedgerEntry
from advertisers.models.letters import Letter
from advertisers.models.reputation import Fraud, ScoreOverride, StoreDay, StoreReputation
from advertisers.models.review import Review, Reviewed
from advertisers.models.team import Invitation, Member, Role

__all__ = [
    "Advertiser",
    "Bid",
    "Budget",
    "BudgetLane",
    "Campaign",
    "CampaignText",
    "ClosedMonth",
    "Fraud",
    "Invitation",
    "Invoice",
    "InvoiceLine",
    "Language",
    "LedgerEntry",
    "Letter",
    "Member",
    "Review",
    "Reviewed",
    "Role",
    "ScoreOverride",
    "Store",
    "StoreDay",
    "StoreReputation",
]
