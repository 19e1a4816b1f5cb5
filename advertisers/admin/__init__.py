"""Django looks here; each module registers its own pages."""

from advertisers.admin import accounts, bids, billing, budgets, reputation

__all__ = ["accounts", "bids", "billing", "budgets", "reputation"]
