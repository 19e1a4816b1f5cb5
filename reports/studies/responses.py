"""Who would have redeemed an ad that was never sent: a draw from what the real ads have shown."""

import random
from datetime import datetime

from allocation.engine.campaigns import Bidder
from allocation.engine.month import Responses, SimulatedQuery
from reports.period import Period
from reports.studies.past import StoredMonth
from reports.totals import reading

_DELAY_SECONDS = 2 * 3600


def learnt_responses(stored: StoredMonth, *, at: datetime) -> Responses:
    """Every policy and every what-if gets the same answer about the same ad."""
    totals = reading.by_campaign(*Period.month_of(stored.month.calendar[0].date))

    def respond(query: SimulatedQuery, bidder: Bidder, probability: float) -> float | None:
        figures = totals.get(bidder.id, reading.Figures())
        draw = random.Random(f"{query.visit} {bidder.id}").random()
        return query.time + _DELAY_SECONDS if draw * figures.ads < figures.redemptions else None

    return respond
