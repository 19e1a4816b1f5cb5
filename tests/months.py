"""Small months for the engine, with no files and no database. March 2026, in UTC."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from allocation.engine.bids import ANY, EVERY_DAY, MICROS, Audience, BidBook, BidRule
from allocation.engine.campaigns import Bidder, CampaignLimits
from allocation.engine.limits import PlanLimits, SendingHours
from allocation.engine.month import Month
from allocation.engine.planning import Campaigns, Market, Population, Visits
from allocation.engine.simulator import Simulation

DAY = 86_400
START = int(datetime(2026, 3, 1, tzinfo=UTC).timestamp())
END = START + 31 * DAY
PLACES = 8
_SLOTS = 26  # from 08:00 to 21:00


@dataclass(frozen=True)
class PlainMonth(Month):
    """With no `bidders`, its campaigns have only the limits that its market states."""

    bidders: tuple = ()

    @cached_property
    def campaigns(self):
        return {bidder.id: bidder for bidder in self.bidders or self._plain_bidders()}

    def _plain_bidders(self):
        campaigns = self.market.campaigns
        columns = (campaigns.budget, campaigns.daily_limit, campaigns.starts, campaigns.ends)
        bidders = []
        for id_, budget, daily, starts, ends in zip(
            campaigns.ids.tolist(), *(column.tolist() for column in columns), strict=True
        ):
            limits = CampaignLimits(
                monthly_budget=round(budget * MICROS),
                daily_limit=round(daily * MICROS) if daily < np.inf else None,
                starts_on=self.date_at(starts),
                ends_on=self.date_at(ends - 1),
            )
            bidders.append(Bidder(id_, id_, limits, str(id_)))
        return bidders


def simulate(month, policy, *, seed=0):
    """The ads that a live policy sends."""
    return Simulation(month, seed=seed).run(policy).ads


def bid(campaign, amount, place=ANY):
    return BidRule(campaign, place, ANY, EVERY_DAY, 0, 24 * 60, round(amount * MICROS))


def rising_bids(campaign=0):
    """From 0.10 at the first place to 0.80 at the last."""
    return [bid(campaign, 0.1 * (place + 1), place) for place in range(PLACES)]


def market_of(bids=None, budgets=(1e6,), *, day=0, **terms):
    """`terms` are further columns of `Campaigns`."""
    count = len(budgets)
    campaigns = Campaigns(
        ids=np.arange(count),
        budget=np.array(budgets, float),
        spent=np.zeros(count),
        daily_limit=np.full(count, np.inf),
        starts=np.full(count, START),
        ends=np.full(count, END),
    )
    return Market(
        now=START + day * DAY,
        month_start=START,
        month_end=END,
        timezone="UTC",
        slot_seconds=1800,
        hours=SendingHours(),
        place_ids=np.arange(PLACES),
        place_timezones=["UTC"] * PLACES,
        campaigns=replace(campaigns, **{name: np.array(each) for name, each in terms.items()}),
        bids=BidBook(rising_bids() if bids is None else bids),
    )


def visits_at(rates, *, first_day, seed=0):
    """`rates` are the visits expected by day and customer, all in sending hours."""
    rng = np.random.default_rng(seed)
    day, customer, slot = np.nonzero(
        rng.random((*rates.shape, _SLOTS)) < rates[:, :, None] / _SLOTS
    )
    time = START + (first_day + day) * DAY + (16 + slot) * 1800 + rng.integers(0, 1800, len(day))
    return Visits(customer, rng.integers(0, PLACES, len(day)), time)


def population_of(visits, customers, plan=None):
    plan, same = plan or PlanLimits(5), np.zeros(customers, np.int64)
    left = same + plan.monthly_ads
    return Population(np.arange(customers), left, same, same, [plan], [Audience()], visits)


def steady_month(market, *, customers=60, rate=1.0, history_days=21, plan=None, seed=0):
    rates = np.full((history_days + 31, customers), rate)
    visits = visits_at(rates, first_day=-history_days, seed=seed)
    return PlainMonth(market, population_of(visits, customers, plan))


def revenue(sales):
    return sum(sale.micros for sale in sales) / MICROS
