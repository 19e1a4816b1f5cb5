"""Who will be where, and when, for the rest of the month.

`learn` finds what customers have in common, from a sample. `predict` applies that to any shard.
"""

from allocation.engine.forecast.habits import Habits, learn
from allocation.engine.forecast.history import HISTORY_DAYS
from allocation.engine.forecast.prediction import Forecast, predict

__all__ = ["HISTORY_DAYS", "Forecast", "Habits", "learn", "predict"]
