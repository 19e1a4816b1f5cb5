"""The studies that an operator asks for."""

from reports.admin import comparisons, what_ifs

__all__ = ["comparisons", "what_ifs"]
