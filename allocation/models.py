"""Django looks here; each model lives with its own part of the package."""

from allocation.decisions.models import Ad, Decision
from allocation.redemptions.models import NumberKey, Redemption
from allocation.reports.totals.models import (
    CampaignTotal,
    ChanceTotal,
    DayTotal,
    LateChange,
    PlaceTotal,
)
from allocation.tables.models import BuildStep, CustomerTable, TableBuild

__all__ = [
    "Ad",
    "BuildStep",
    "CampaignTotal",
    "ChanceTotal",
    "CustomerTable",
    "DayTotal",
    "Decision",
    "LateChange",
    "NumberKey",
    "PlaceTotal",
    "Redemption",
    "TableBuild",
]
