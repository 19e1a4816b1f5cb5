"""Django looks here; each model lives with its own part of the package."""

from allocation.decisions.models import Ad, Decision
from allocation.imports.models import Upload, UploadPart
from allocation.redemptions.models import Complaint, Lookup, NumberKey, Receipt, Redemption
from allocation.reports.studies.models import Comparison, Hindsight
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
    "Comparison",
    "Complaint",
    "CustomerTable",
    "DayTotal",
    "Decision",
    "Hindsight",
    "LateChange",
    "Lookup",
    "NumberKey",
    "PlaceTotal",
    "Receipt",
    "Redemption",
    "TableBuild",
    "Upload",
    "UploadPart",
]
