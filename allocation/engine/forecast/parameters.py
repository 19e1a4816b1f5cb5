"""Every tunable number of the forecast. docs/equations.md says where each enters."""

from dataclasses import dataclass

HISTORY_DAYS = 63


@dataclass(frozen=True)
class ForecastParameters:
    """A `prior_` field is how much data a prior counts for, unless it names the prior's value."""

    # The level of all traffic (level.py).
    level_half_lives: tuple[float, ...] = (1.5, 3.0, 6.0, 12.0)  # in days
    outage_share: float = 0.25  # a day with less than this share of the usual traffic lacks data
    outage_min_queries: int = 20  # below this many a day, an empty day may be chance
    prior_weekday_days: float = 1.5
    prior_error: float = 0.2
    prior_error_trials: int = 3
    # The weight of day-to-day variance in the error. Traffic that swings daily also shifts for
    # weeks, more often than a short history shows.
    volatility_weight: float = 1.5
    max_error: float = 0.5  # also the error with no history
    default_daily_queries: float = 0.6  # for each customer, with no history
    settled_days: int = 28  # a shorter history tends to forecast too little, not too much

    # Each customer's share of it (activity.py).
    prior_feature_weights: tuple[float, ...] = (0.05, 0.1, 0.15, 0.15, 0.15, 0.1, 0.05, 0.25)
    prior_queries: float = 30.0
    validation_days: int = 14  # the longest period that a trial forecasts
    validation_trials: int = 6
    regression_rounds: int = 30
    mixture_rounds: int = 150  # the features are correlated, so EM converges slowly
    prior_shape: float = 2.0  # of the negative binomial
    burst_exponent: float = 0.7  # the extra queries that a visit foretells grow as time ** this

    # Their places (places.py) and times (week.py).
    place_half_life_days: float = 30.0
    off_hours_weight: float = 0.5  # of a visit outside sending hours
    one_off_visits: tuple[float, ...] = (0.0, 0.5, 1.0, 2.0, 4.0)  # tried by `habitual`
    prior_crowd_strength: float = 6.0
    prior_place_visits: float = 20.0
    prior_segment_visits: float = 300.0
    place_validation_days: int = 10
    prior_step_visits: float = 5.0
    # With very many audiences, each one's crowd is a sample of the places (prediction.py).
    crowd_places: int = 16_000
    min_crowd_places: int = 40
    most_candidates: int = 5_000_000  # roughly, over all kinds of query; past it, they are sampled


FORECAST = ForecastParameters()
