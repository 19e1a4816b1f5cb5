"""The rebuild for `priced`: prices from a sample, then each customer's thresholds."""


import numpy as np

from allocation.engine.bids import Audience
from allocation.engine.clock import midnights
from allocation.engine.forecast import HISTORY_DAYS, Habits, learn, predict
from allocation.engine.forecast.sparse import totals
from allocation.engine.planning import Market, Population, Survey, Visits
from allocation.engine.priced import live
from allocation.engine.priced.demand import Demand
from allocation.engine.priced.tables import AHEAD, MOST_ADS, Summary, row_ranks, write_rows

HEDGE = 0.5
DOUBT = 0.6
PATIENCE = 0.1
BURST = 1.0
ROUNDS = 40
TOLERANCE = 0.01
_MOST_SCARCITY = 7.0
_MEMORY = 4


class PricedPlanner:
    history_days = HISTORY_DAYS

    def survey(self, market: Market, sample: Population, previous: bytes | None) -> Survey:
        habits = learn(market, sample)
        forecast = predict(market, habits, sample)
        campaigns = market.campaigns
        demand = _demand(market, forecast, sample)
        days = midnights(market.now, market.month_end, market.timezone)
        days_running = (
            (days[:-1, None] < campaigns.ends) & (days[1:, None] > campaigns.starts)
        ).sum(axis=0)
        allowed = campaigns.daily_limit * np.maximum(days_running, 1)
        planned = np.maximum(np.minimum(campaigns.budget - campaigns.spent, allowed), 0)
        bidders = len(planned)
        bid = totals(demand.offers.index, demand.offers.value**2, bidders) / np.maximum(
            totals(demand.offers.index, demand.offers.value, bidders), 1e-12
        )
        doubt = np.sqrt(forecast.error**2 + 2 * bid / np.maximum(planned, np.maximum(bid, 1e-12)))
        width = DOUBT * live.RESPONSE * doubt + 1e-3
        start = _carried(Summary.from_bytes(previous), market)
        scarcity, spend = _clear(demand, planned * sample.share, width, start)
        keep = _keep(scarcity, width)
        horizon = forecast.horizon
        summary = Summary(
            np.array(market.month_start),
            horizon.edges,
            1 - horizon.passed(horizon.edges),
            campaigns.ids,
            scarcity,
            width,
            campaigns.spent,
            allowed,
            planned,
            1 - horizon.passed(campaigns.starts),
            1 - horizon.passed(campaigns.ends),
            *_newcomers(market, habits, sample, keep),
        )
        ids = campaigns.ids.tolist()
        return Survey(
            summary=summary.to_bytes(),
            workings=habits.to_bytes(),
            prices=dict(zip(ids, np.where(spend > 0, 1 - keep, 0).tolist(), strict=True)),
            expected_spend=dict(
                zip(ids, np.minimum(spend / sample.share, planned).tolist(), strict=True)
            ),
            expected_queries=(forecast.daily_queries(market.timezone) / sample.share).tolist(),
        )

    def fill(self, market: Market, survey: Survey, shard: Population) -> list[bytes | None]:
        summary = Summary.from_bytes(survey.summary)
        if summary is None:
            raise ValueError("This survey was not made for priced, or not by this version.")
        known = dict(zip(summary.ids.tolist(), _keep(summary.scarcity, summary.width), strict=True))
        keep = np.array([known.get(campaign, 1.0) for campaign in market.campaigns.ids.tolist()])
        return _rows(market, Habits.from_bytes(survey.workings), shard, keep)


def _keep(scarcity, width):
    return np.exp(-width * np.logaddexp(0, scarcity / width))


def _carried(previous, market):
    if previous is None or previous.month_start != market.month_start:
        return np.zeros(len(market.campaigns.ids))
    known = dict(zip(previous.ids.tolist(), previous.scarcity.tolist(), strict=True))
    return np.array([known.get(campaign, 0.0) for campaign in market.campaigns.ids.tolist()])


def _clear(demand, budgets, width, start):
    scarcity = start
    velocity = np.zeros(len(start))
    for n in range(ROUNDS):
        keep = _keep(scarcity, width)
        spend = demand.spend(keep)
        excess = np.log((spend + 1e-3 * budgets + 1e-12) / (budgets + 1e-12))
        slack = scarcity + np.log(keep)
        miss = excess - slack / live.RESPONSE
        bind = 1 / (1 + np.exp(np.clip(-scarcity / width, -50, 50)))
        slope = bind * 5 + (1 - bind) / live.RESPONSE
        weight = np.minimum(budgets, spend) * bind
        error = np.abs(miss) @ weight / (weight.sum() + 1e-12)
        if n > 2 and error < TOLERANCE and np.abs(miss).max(initial=0) < 10 * TOLERANCE:
            break
        velocity = 0.6 * velocity * (velocity * miss > 0) + np.clip(miss / slope, -0.5, 0.5)
        scarcity = np.minimum(scarcity + velocity, _MOST_SCARCITY)
    return scarcity, spend


def _demand(market, forecast, population):
    left = np.clip(population.capacity_left, 0, MOST_ADS)
    return Demand(forecast, market.campaigns, left, float(np.exp(-HEDGE * forecast.error)))


def _rows(market, habits, shard, keep):
    forecast = predict(market, habits, shard)
    demand = _demand(market, forecast, shard)
    left = np.clip(shard.capacity_left, 0, MOST_ADS)
    outlook = forecast.outlook
    days = max((market.month_end - market.now) / 86400, 1)
    ahead = np.array(AHEAD)
    means = np.outer(
        outlook.sequel * np.exp(-HEDGE * forecast.error), ahead
    ) + BURST * outlook.burst * np.minimum(2 * days * ahead, 1)
    ranks = row_ranks(left)
    thresholds = demand.thresholds(demand.valued(keep), means, ranks)
    return write_rows(left, thresholds * (1 - PATIENCE / np.sqrt(ranks))[:, None, :])


def _newcomers(market, habits, sample, keep):
    plans = {plan.monthly_ads: plan for plan in sample.plans if plan.monthly_ads > 0}
    ads = np.array(list(plans), dtype=np.int64)
    strangers = Population(
        ids=ads,
        capacity_left=ads,
        plan=np.arange(len(ads)),
        audience=np.zeros_like(ads),
        plans=list(plans.values()),
        audiences=[Audience()],
        visits=Visits(ads[:0], ads[:0], ads[:0]),
    )
    rows = _rows(market, habits, strangers, keep)
    return (
        ads,
        np.cumsum([len(row) for row in rows], dtype=np.int64),
        np.frombuffer(b"".join(rows), np.uint8),
    )
