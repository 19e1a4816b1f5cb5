"""Django looks here; each admin class lives with its own part of the package."""

from allocation.tables import admin as tables

__all__ = ["tables"]
