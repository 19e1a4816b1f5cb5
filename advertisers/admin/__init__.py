"""Django looks here; each module registers its own pages."""

from advertisers.admin import accounts, bids, campaigns

__all__ = ["accounts", "bids", "campaigns"]
