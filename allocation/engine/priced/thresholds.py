"""What each customer's ads would earn if they were kept for later queries.

With r ads left, that is near the expected value of the r-th best query still to come.
"""

import numpy as np

from allocation.engine.clock import DAY_SECONDS
from allocation.engine.forecast import Forecast
from allocation.engine.planning import Floats, Market
from allocation.engine.priced.allowances import Allowances
from allocation.engine.priced.demand import Demand, Valuation
from allocation.engine.priced.parameters import PRICED
from allocation.engine.priced.rows import AHEAD, LAST_OF_DAY, SENT_SINCE, Thresholds


def find_thresholds(
    market: Market, forecast: Forecast, allowances: Allowances, pacing_multiplier: Floats
) -> Thresholds:
    """`pacing_multiplier` is 1 - λ, by campaign."""
    demand = Demand(forecast, market.campaigns, allowances.left)
    valuation = demand.valued(pacing_multiplier)
    days = max((market.month_end - market.now) / DAY_SECONDS, 1)
    later = forecast.outlook.later_queries / (1 + PRICED.threshold_caution * forecast.downside)
    ahead, burst = np.array(AHEAD), forecast.outlook.burst

    means = np.outer(later, ahead) + burst * np.minimum(2 * days * ahead, 1)
    ads = np.maximum(allowances.left[:, None] - np.array(SENT_SINCE), 1)
    monthly = demand.order_statistics(valuation, means, allowances.reach(ads))
    trust = 1 - PRICED.newcomer_discount / (1 + forecast.outlook.days_seen)
    caught = trust[:, None] * (1 - PRICED.hindsight_discount / np.sqrt(ads))
    monthly = np.maximum.accumulate(monthly * caught[:, :, None], axis=1)
    spacing = _spacing(demand, valuation, allowances, today=later / days + 2 * burst)
    return Thresholds(allowances.left, monthly, allowances.daily_ads, spacing)


def _spacing(demand: Demand, valuation: Valuation, allowances: Allowances, today: Floats) -> Floats:
    """What an ad now shuts out of `today`'s other queries, through the gap or the daily cap."""
    if np.isinf(allowances.room).all():
        return np.zeros((len(today), 1 + LAST_OF_DAY))
    # Waiting for a query within the gap starts a gap too, so only half of it is saved.
    means = np.column_stack((today * np.minimum(allowances.gap / 2, 1), today))
    ranks = np.tile(np.arange(LAST_OF_DAY, 0, -1), (len(today), 1))
    values = demand.order_statistics(valuation, means, ranks)[:, ::-1] * (
        1 - PRICED.hindsight_discount
    )
    return np.column_stack((values[:, 0, 0], values[:, :, 1] * (allowances.daily_ads > 0)[:, None]))
