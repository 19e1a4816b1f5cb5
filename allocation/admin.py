"""Django looks here; each admin class lives with its own part of the package."""

from allocation.builds import admin as builds
from allocation.decisions import admin as decisions
from allocation.redemptions import admin as redemptions

__all__ = ["builds", "decisions", "redemptions"]
