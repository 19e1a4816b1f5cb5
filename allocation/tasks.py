"""Celery looks here; each task lives with its own part of the package."""

from allocation.decisions import tasks as decisions
from allocation.imports import tasks as imports
from allocation.redemptions import tasks as redemptions
from allocation.reports import tasks as reports
from allocation.tables import tasks as tables

__all__ = ["decisions", "imports", "redemptions", "reports", "tables"]
