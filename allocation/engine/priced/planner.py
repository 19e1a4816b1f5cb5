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

HEDGE = 2.0
DOUBT = 1.2
PATIENCE = 0.2
BURST = 1.0
ROUNDS = 40
TOLERANCE = 0.002
RIDGE=0.01
HEDGE0=0.0
THEDGE=1.0
THEDGE0=0.0
POWER=0.5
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


STATS=[]
def _clear(demand, budgets, width, start):
    scarcity = start
    points, steps = [], []
    for n in range(ROUNDS):
        keep = _keep(scarcity, width)
        spend, elasticity = demand.spend(keep)
        excess = np.log((spend + 1e-2 * budgets + 1e-12) / (budgets + 1e-12))
        miss = (excess - (scarcity + np.log(keep)) / live.RESPONSE) * (budgets > 0)
        bind = 1 / (1 + np.exp(np.clip(-scarcity / width, -50, 50)))
        step = miss / (bind * (elasticity + 1) + (1 - bind) / live.RESPONSE)
        step = np.minimum(np.clip(step, -0.3, 0.3 - np.minimum(scarcity, 0)), _MOST_SCARCITY - scarcity)
        weight = np.sqrt(np.minimum(budgets, spend + 0.1 * budgets))
        error = np.linalg.norm(step * weight) / (np.linalg.norm(weight) + 1e-12)
        if error < TOLERANCE:
            break
        points, steps = [*points[-_MEMORY:], scarcity + step], [*steps[-_MEMORY:], step * weight]
        changes = np.diff(steps, axis=0)
        gram = changes @ changes.T
        mix = np.linalg.solve(gram + np.eye(len(gram)) * RIDGE * (steps[-1] @ steps[-1]), changes @ steps[-1])
        scarcity = points[-1] - np.clip(mix @ np.diff(points, axis=0), -0.3, 0.3)
    STATS.append((n, error))
    return scarcity, spend


def _doubt(forecast):
    return forecast.error


def _demand(market, forecast, population):
    left = np.clip(population.capacity_left, 0, MOST_ADS)
    return Demand(forecast, market.campaigns, left, float(np.exp(-HEDGE * forecast.error - HEDGE0)))


def _rows(market, habits, shard, keep):
    forecast = predict(market, habits, shard)
    demand = _demand(market, forecast, shard)
    left = np.clip(shard.capacity_left, 0, MOST_ADS)
    outlook = forecast.outlook
    days = max((market.month_end - market.now) / 86400, 1)
    ahead = np.array(AHEAD)
    means = np.outer(
        outlook.sequel * np.exp(-THEDGE * forecast.error - THEDGE0), ahead
    ) + BURST * outlook.burst * np.minimum(2 * days * ahead, 1)
    ranks = row_ranks(left)
    thresholds = demand.thresholds(demand.valued(keep), means, ranks)
    return write_rows(left, thresholds * (1 - PATIENCE / ranks**POWER)[:, None, :])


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
