"""The rebuild for `priced`: prices from a sample, then each customer's thresholds."""

import numpy as np

from allocation.engine.bids import Audience
from allocation.engine.budgets import spendable
from allocation.engine.clock import midnights
from allocation.engine.forecast import HISTORY_DAYS, Forecast, ForecastModel, learn, predict
from allocation.engine.packing import Arrays
from allocation.engine.planning import Fit, Floats, Market, Population, Visits
from allocation.engine.priced.allowances import allowances_of
from allocation.engine.priced.demand import Demand
from allocation.engine.priced.pacing import pacing_multipliers
from allocation.engine.priced.parameters import PRICED
from allocation.engine.priced.prices import find_prices
from allocation.engine.priced.rows import write_rows
from allocation.engine.priced.summary import Summary
from allocation.engine.priced.thresholds import find_thresholds


class PricedPlanner:
    history_days = HISTORY_DAYS

    def fit(self, market: Market, sample: Population, previous: bytes | None) -> Fit:
        model = learn(market, sample)
        forecast = predict(market, model, sample)
        ads = allowances_of(market, sample).usable(forecast.outlook.other_queries + 1)
        demand = Demand(
            forecast, market.campaigns, ads, 1 / (1 + PRICED.budget_caution * forecast.downside)
        )
        money = spendable(market)
        # A budget that pays for few ads is at the mercy of chance, whatever the traffic does.
        ads_paid_for = np.maximum(money / np.maximum(demand.typical_bids(), 1e-12), 1)
        width = (
            PRICED.smoothing * PRICED.pacing_gain * np.sqrt(forecast.error**2 + 2 / ads_paid_for)
            + 1e-3
        )
        start = _last_scarcity(market, Summary.from_bytes(previous))
        scarcity, spend = find_prices(demand, money * sample.share, width, start)

        pacing_multiplier, ids = pacing_multipliers(scarcity, width), market.campaigns.ids.tolist()
        summary = Summary(
            scarcity=scarcity,
            width=width,
            **_paces(market, forecast, money),
            **_newcomers(market, model, sample, pacing_multiplier),
        )
        expected = np.minimum(spend / sample.share, money)
        return Fit(
            summary=summary.to_bytes(),
            fit_state=model.to_bytes(),
            prices=dict(
                zip(ids, np.where(spend > 0, 1 - pacing_multiplier, 0).tolist(), strict=True)
            ),
            expected_spend=dict(zip(ids, expected.tolist(), strict=True)),
        )

    def build_shard(self, market: Market, fit: Fit, shard: Population) -> list[bytes | None]:
        pacing_multiplier = [
            1 - fit.prices.get(campaign, 0.0) for campaign in market.campaigns.ids.tolist()
        ]
        return _rows(
            market, ForecastModel.from_bytes(fit.fit_state), shard, np.array(pacing_multiplier)
        )


def _last_scarcity(market: Market, previous: Summary | None) -> Floats:
    known: dict[int, float] = {}
    if previous is not None and previous.month_start == market.month_start:
        known = dict(zip(previous.ids.tolist(), previous.scarcity.tolist(), strict=True))
    return np.array([known.get(campaign, 0.0) for campaign in market.campaigns.ids.tolist()])


def _paces(market: Market, forecast: Forecast, money: Floats) -> Arrays:
    """A daily limit does not carry over, so a campaign that it holds back is paced to tonight."""
    campaigns, horizon = market.campaigns, forecast.horizon
    tonight = midnights(market.now, market.now + 1, market.timezone)[-1]
    by_day = (money < campaigns.budget - campaigns.spent) & (campaigns.starts < tonight)
    return {
        "month_start": np.array(market.month_start),
        "times": horizon.edges,
        "ahead": 1 - horizon.passed(horizon.edges),
        "tonight": 1 - horizon.passed(tonight),
        "ids": campaigns.ids,
        "spent": campaigns.spent,
        "allowed": np.where(by_day, campaigns.daily_limit, np.inf),
        "planned": np.where(by_day, campaigns.daily_limit, money),
        "opens": 1 - horizon.passed(campaigns.starts),
        "closes": 1 - horizon.passed(np.where(by_day, tonight, campaigns.ends)),
    }


def _newcomers(
    market: Market, model: ForecastModel, sample: Population, pacing_multiplier: Floats
) -> Arrays:
    """The rows of customers who were never seen, one for each size of plan."""
    plans = {plan.monthly_ads: plan for plan in sample.plans if plan.monthly_ads > 0}
    ads, nobody = np.array(list(plans), dtype=np.int64), np.zeros(0, dtype=np.int64)
    newcomers = Population(
        ids=ads,
        capacity_left=ads,
        plan=np.arange(len(ads)),
        audience=np.zeros_like(ads),
        plans=list(plans.values()),
        audiences=[Audience()],
        visits=Visits(nobody, nobody, nobody),
    )
    rows = [row for row in _rows(market, model, newcomers, pacing_multiplier) if row is not None]
    return {
        "newcomer_ads": ads,
        "newcomer_ends": np.cumsum([len(row) for row in rows], dtype=np.int64),
        "newcomer_rows": np.frombuffer(b"".join(rows), np.uint8),
    }


def _rows(
    market: Market, model: ForecastModel, shard: Population, pacing_multiplier: Floats
) -> list[bytes | None]:
    forecast = predict(market, model, shard)
    return write_rows(
        find_thresholds(market, forecast, allowances_of(market, shard), pacing_multiplier)
    )
