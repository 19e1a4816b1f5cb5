"""What the campaigns have left, as every planner counts it."""

import numpy as np

from allocation.engine.clock import midnights
from allocation.engine.planning import Floats, Market


def spendable(market: Market) -> Floats:
    """What each campaign may still spend, within its daily limit and total budget too."""
    campaigns, edges = market.campaigns, midnights(market.now, market.month_end, market.timezone)
    days = (edges[:-1, None] < campaigns.ends) & (edges[1:, None] > campaigns.starts)
    by_day = campaigns.daily_limit * np.maximum(days.sum(axis=0), 1)
    return np.clip(campaigns.left, 0, by_day)
