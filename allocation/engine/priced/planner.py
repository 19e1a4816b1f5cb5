"""The rebuild for `priced`: prices from a sample, then each customer's thresholds."""

from math import inf

import numpy as np
from numpy.typing import NDArray

from allocation.engine.bids import LEAST_AUTO_BID, MICROS, Audience
from allocation.engine.budgets import spendable
from allocation.engine.clock import midnights
from allocation.engine.forecast import HISTORY_DAYS, Forecast, ForecastModel, learn, predict
from allocation.engine.packing import Arrays
from allocation.engine.planning import Fit, Floats, Market, Population, Visits
from allocation.engine.priced.demand import Demand, Redemptions
from allocation.engine.priced.pacing import Pricing
from allocation.engine.priced.parameters import PRICED
from allocation.engine.priced.prices import Budgets, find_prices
from allocation.engine.priced.rows import with_profile, write_rows
from allocation.engine.priced.summary import Summary
from allocation.engine.priced.thresholds import allowances_of, find_thresholds
from allocation.engine.redemption.fitting import fit_model, fit_profiles
from allocation.engine.redemption.model import RedemptionModel
from allocation.engine.redemption.parameters import REDEMPTION

_NO_BYTES = np.zeros(0, np.uint8)


class PricedPlanner:
    history_days = HISTORY_DAYS

    def fit(self, market: Market, sample: Population, previous: bytes | None) -> Fit:
        """Fit the forecast and the redemption model on the sample, and price each budget."""
        forecast_model = learn(market, sample)
        forecast = predict(market, forecast_model, sample)
        model = _redemption_model(market, sample, forecast)
        demand = Demand(
            market,
            sample,
            forecast,
            _model_with_profiles(market, model, sample),
            ads=allowances_of(market, sample).usable(forecast.outlook.other_queries + 1),
            draws=PRICED.price_draws,
            traffic=1 / (1 + PRICED.budget_caution * forecast.downside),
        )
        automatic = market.campaigns.automatic
        if automatic.any():  # one that the sample cannot price bids a flat amount
            automatic &= demand.reached()
        start, last = _last_prices(market, Summary.from_bytes(previous), automatic)
        money, fee_ratio, fee_capped = _budgets(market, demand, last, model)
        # A budget that pays for few ads is at the mercy of chance, whatever the traffic does.
        ads_paid_for = np.maximum(money / np.maximum(demand.typical_bids(), 1e-12), 1)
        uncertainty = np.sqrt(forecast.error**2 + 2 / ads_paid_for)
        width = PRICED.smoothing * uncertainty + 1e-3
        for_ads = np.array([each.max_cost - each.fee for each in market.campaigns.terms])
        budgets = Budgets(
            money * sample.share, width, fee_ratio, fee_capped, automatic, money, for_ads
        )
        scarcity, pricing, spend = find_prices(demand, budgets, start)
        summary = Summary(
            **_pacing_arrays(market, forecast, money, fee_capped),
            scarcity=np.where(automatic, 0.0, scarcity),
            width=width,
            fee_ratio=fee_ratio,
            fee_capped=fee_capped,
            auto_price=pricing.auto_price,
            auto_ceiling=pricing.auto_ceiling * automatic,
            newcomer_ads=np.zeros(0, np.int64),
            newcomer_ends=np.zeros(0, np.int64),
            newcomer_rows=_NO_BYTES,
            redemption_model=np.frombuffer(model.to_bytes(), np.uint8) if model else _NO_BYTES,
        )
        summary = summary._replace(**_newcomers(market, forecast_model, summary, sample))
        ids, prices = market.campaigns.ids.tolist(), 1 - summary.bid_multipliers()
        within_budget = np.minimum(1 / sample.share, money / np.maximum(spend.amount, 1e-290))
        return Fit(
            summary=summary.to_bytes(),
            fit_state=forecast_model.to_bytes(),
            prices=dict(zip(ids, np.where(spend.amount > 0, prices, 0).tolist(), strict=True)),
            expected_spend=dict(zip(ids, (spend.charges * within_budget).tolist(), strict=True)),
        )

    def build_shard(self, market: Market, fit: Fit, shard: Population) -> list[bytes | None]:
        """Work out each customer's thresholds at the fitted prices, as their row."""
        summary = Summary.from_bytes(fit.summary)
        if summary is None:
            raise ValueError("This is not a summary of priced, or not one of this version.")
        return _customer_rows(market, ForecastModel.from_bytes(fit.fit_state), summary, shard)


def _redemption_model(
    market: Market, sample: Population, forecast: Forecast
) -> RedemptionModel | None:
    """Fit the model of who redeems an ad. None if no campaign has a fee or automatic bids."""
    if not any(terms.fee or terms.automatic for terms in market.campaigns.terms):
        return None
    crowd = forecast.crowd
    bids = forecast.kinds.highest_bids()[crowd.column]
    usual_value = float(crowd.value @ bids) / max(float(crowd.value @ (bids > 0)), 1e-12)
    ads_to_come = np.minimum(sample.capacity_left, forecast.outlook.queries).sum()
    month_ads = np.sum(sample.ads.time >= market.month_start) + ads_to_come
    if sample.ad_totals is not None:  # the track records are then all customers'
        month_ads /= sample.share
    return fit_model(market, sample, usual_value=usual_value, month_ads=month_ads)


def _model_with_profiles(
    market: Market, model: RedemptionModel | None, population: Population
) -> Redemptions | None:
    """The redemption model with these customers' profiles fitted, or None with no model."""
    return model and Redemptions(model, fit_profiles(market, model, population))


def _last_prices(
    market: Market, previous: Summary | None, automatic: NDArray[np.bool_]
) -> tuple[Floats, Pricing]:
    """Each campaign's scarcity and prices at this month's last rebuild, to start from.

    An automatic campaign that has none starts from the going rate for a usual ad.
    """
    known: dict[int, tuple[float, float, float]] = {}
    if previous is not None and previous.month_start == market.month_start:
        prices = zip(
            previous.scarcity, previous.bid_multipliers(), previous.auto_price, strict=True
        )
        known = dict(zip(previous.ids.tolist(), prices, strict=True))
    found = [known.get(campaign, (0.0, 1.0, 0.0)) for campaign in market.campaigns.ids.tolist()]
    scarcity, multiplier, auto_price = np.array(found).reshape(-1, 3).T.copy()
    if automatic.any():
        usual = max(market.bids.going_rate, LEAST_AUTO_BID) / MICROS / REDEMPTION.usual_probability
        auto_price = np.where(auto_price > 0, auto_price, usual)
        scarcity[automatic], multiplier[automatic] = -np.log(auto_price[automatic]), 1.0
    count = len(scarcity)
    return scarcity, Pricing(
        multiplier, np.zeros(count), auto_price * automatic, np.full(count, inf)
    )


def _budgets(
    market: Market, demand: Demand, last: Pricing, model: RedemptionModel | None
) -> tuple[Floats, Floats, Floats]:
    """By campaign: the money to pace, its `fee_ratio`, and whether that money pays for fees.

    It does where the total budget would run out first, once the fees are counted.
    """
    money, zeros = spendable(market), np.zeros(len(last.multiplier))
    if model is None:
        return money, zeros, zeros
    spend = demand.spend(last)
    fee_ratio = spend.fees / np.maximum(spend.charges, 1e-290)
    total_left = np.array([terms.total_left for terms in market.campaigns.terms])
    capped = total_left < money * (1 + fee_ratio)
    return (
        np.where(capped, total_left, money),
        fee_ratio * ~capped,
        capped.astype(np.float64),
    )


def _pacing_arrays(market: Market, forecast: Forecast, money: Floats, fee_capped: Floats) -> Arrays:
    """The summary's arrays of what each campaign is to spend, and over what part of the traffic.

    A daily limit does not carry over, so a campaign that it holds back is paced to tonight.
    """
    campaigns, horizon = market.campaigns, forecast.horizon
    tonight = midnights(market.now, market.now + 1, market.timezone)[-1]
    by_day = (money < campaigns.left) & (campaigns.starts < tonight) & (fee_capped == 0)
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
    market: Market, model: ForecastModel, summary: Summary, sample: Population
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
    rows = [row for row in _customer_rows(market, model, summary, newcomers) if row is not None]
    return {
        "newcomer_ads": ads,
        "newcomer_ends": np.cumsum([len(row) for row in rows], dtype=np.int64),
        "newcomer_rows": np.frombuffer(b"".join(rows), np.uint8),
    }


def _customer_rows(
    market: Market, model: ForecastModel, summary: Summary, shard: Population
) -> list[bytes | None]:
    """Each customer's row: their thresholds at the summary's prices, and redemption profile."""
    forecast, allowances = predict(market, model, shard), allowances_of(market, shard)
    redemptions = _model_with_profiles(market, summary.model(), shard)
    demand = Demand(
        market, shard, forecast, redemptions, ads=allowances.left, draws=PRICED.threshold_draws
    )
    rows = write_rows(find_thresholds(market, forecast, demand, allowances, summary.pricing()))
    if redemptions is None:
        return rows
    profiles = redemptions.profiles.to_bytes(shard)
    return [row and with_profile(row, each) for row, each in zip(rows, profiles, strict=True)]
