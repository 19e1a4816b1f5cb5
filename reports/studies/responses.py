"""Who would have redeemed an ad that was never sent: a draw from what the real ads have shown."""

import random
from dataclasses import replace
from datetime import datetime

from allocation.engine.campaigns import Bidder
from allocation.engine.month import Responses, SimulatedQuery
from allocation.engine.planning import NEVER
from allocation.engine.redemption.calibration import estimator
from reports.studies.past import StoredMonth


def learnt_responses(stored: StoredMonth, *, at: datetime) -> Responses | None:
    """Draw who redeems each simulated ad, alike for every policy, from the real ads' model.

    None if no ad has been redeemed, since the model would then be only its prior.
    """
    market, ads = stored.month.market, stored.sampled.ads
    redeemed = ads.where(ads.redeemed != NEVER)
    if not len(redeemed.time):
        return None
    delays = sorted((redeemed.redeemed - redeemed.time).tolist())
    now = min(int(at.timestamp()), market.month_end - 1)
    chance = estimator(replace(market, now=now), replace(stored.sampled, share=1.0))

    def respond(query: SimulatedQuery, bidder: Bidder, probability: float) -> float | None:
        draws = random.Random(f"{query.customer} {query.time} {bidder.id}")
        if draws.random() >= chance(query.customer, bidder.id, query.place):
            return None
        return query.time + max(draws.choice(delays), 1)

    return respond
