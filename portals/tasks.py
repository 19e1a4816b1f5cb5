"""Celery looks here; each task lives with its own part of the package."""

from portals.feed import tasks as feed

__all__ = ["feed"]
