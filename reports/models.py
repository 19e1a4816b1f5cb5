"""Django looks here; each model lives with its own part of the package.

Models labelled `allocation` keep that label: stored tables, permissions and admin URLs carry it.
"""

from reports.advertising import models as advertising
from reports.finance import models as finance
from reports.studies import models as studies
from reports.totals import models as totals

__all__ = ["advertising", "finance", "studies", "totals"]
