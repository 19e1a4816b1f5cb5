"""Every tunable number of `priced`. docs/equations.md gives each one's equation and its worth."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PricedParameters:
    # Budgets are priced for traffic this many errors below its forecast: money that is never
    # spent is all lost, and money that is spent too soon loses only the margin over the next bid.
    budget_caution: float = 1.8
    threshold_caution: float = 0.8  # the same for customers' ads
    pacing_gain: float = 0.12  # the percent that a multiplier rises for 1% more money ahead
    lone_pacing_gain: float = 0.2  # where no rebuild will help: within a daily limit, or unplanned
    smoothing: float = 0.24  # the width of the multiplier's corner, for each unit of uncertainty
    unplanned_width: float = 0.1  # of that corner, for a campaign that the tables lack
    newcomer_discount: float = 0.22  # on the threshold of a customer never seen
    softmax_power: int = 12  # near ties are shared in proportion to this power of net value
    # A worse query sometimes takes the ad that a better one should have had. The odds of that are
    # the ratio of their values, to this power.
    ranking_power: float = 2.5
    auto_gain: float = 0.2  # `pacing_gain`, for an automatic campaign's price
    # An automatic bid's ceiling is this margin over this share of the offers that it must beat.
    rival_share: float = 0.95
    rival_margin: float = 1.25

    # These set the accuracy of the arithmetic, and not the model.
    price_draws: int = 24  # the kinds of query that stand for each customer, in finding prices
    threshold_draws: int = 64  # and in their own DP
    price_rounds: int = 40
    price_tolerance: float = 0.002  # of the mean step in scarcity
    rough_tolerance: float = 0.02  # in the search that only sets automatic bids' ceilings
    max_step: float = 0.3
    max_auto_step: float = 0.7
    max_scarcity: float = 7.0
    anderson_memory: int = 4


PRICED = PricedParameters()
