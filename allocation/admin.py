"""Django looks here; each admin class lives with its own part of the package."""

from allocation.imports import admin as imports
from allocation.tables import admin as tables

__all__ = ["imports", "tables"]
