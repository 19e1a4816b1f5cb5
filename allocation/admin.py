"""Django looks here; each admin class lives with its own part of the package."""

from allocation.decisions import admin as decisions
from allocation.redemptions import admin as redemptions
from allocation.tables import admin as tables

__all__ = ["decisions", "redemptions", "tables"]
