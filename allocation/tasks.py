"""Celery looks here; each task lives with its own part of the package."""

from allocation.decisions import tasks as decisions
from allocation.redemptions import tasks as redemptions
from allocation.tables import tasks as tables

__all__ = ["decisions", "redemptions", "tables"]
