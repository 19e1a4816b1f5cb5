"""The first release's names for what `decide` takes and returns. Programs still import them."""

from allocation.decisions.requests import DecisionRequest as Question
from allocation.decisions.requests import DecisionResult as Answer

__all__ = ["Answer", "Question"]
