"""Django looks here; each model lives with its own part of the package."""

from allocation.decisions import models as decisions
from allocation.numbers import models as numbers
from allocation.redemptions import models as redemptions
from allocation.tables import models as tables

__all__ = ["decisions", "numbers", "redemptions", "tables"]
