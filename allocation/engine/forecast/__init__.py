"""Who will be where, and when, for the rest of the month.

`learn` finds what customers have in common, from a sample. `predict` applies that to any shard.
"""

from allocation.engine.forecast.model import ForecastModel, learn, traffic_curve
from allocation.engine.forecast.parameters import HISTORY_DAYS
from allocation.engine.forecast.prediction import Forecast, predict

__all__ = ["HISTORY_DAYS", "Forecast", "ForecastModel", "learn", "predict", "traffic_curve"]
