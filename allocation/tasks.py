"""Celery looks here; each task lives with its own part of the package."""

from allocation.builds import tasks as builds
from allocation.decisions import tasks as decisions
from allocation.redemptions import tasks as redemptions

__all__ = ["builds", "decisions", "redemptions"]
