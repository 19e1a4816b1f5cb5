"""The tables of `paper`, `paper-budget` and `paper-capacity`: forecast, LP, then each DP."""

from dataclasses import dataclass, replace

import numpy as np

from allocation.engine.clock import DAY_SECONDS
from allocation.engine.forecast import HISTORY_DAYS, Forecast, ForecastModel, learn, predict
from allocation.engine.lp.prices import find_prices
from allocation.engine.lp.problem import Problem
from allocation.engine.lp.sweep import in_threads, scale_back, sweep, taken_and_shares
from allocation.engine.paper import kernels
from allocation.engine.paper.expectation import GAP, expectation_lp
from allocation.engine.paper.live import DEPTH, KNOTS, Summary, make_row
from allocation.engine.planning import Fit, Floats, Market, Population


@dataclass
class PaperPlanner:
    budgets: bool
    capacities: bool
    history_days: int = HISTORY_DAYS

    def fit(self, market: Market, sample: Population, previous: bytes | None) -> Fit:
        """Forecast the sample's queries, and solve the LP for each budget's price."""
        model = learn(market, sample)
        forecast = predict(market, model, sample)
        problem = self._lp(market, forecast, sample)
        # The LP has merged the dates, so a campaign that runs for only part of the traffic is
        # priced as if it ran throughout, at the same pace.
        campaigns, passed = market.campaigns, forecast.horizon.passed
        running = np.clip(passed(campaigns.ends) - passed(campaigns.starts), 1e-6, 1)
        problem = replace(problem, budget=problem.budget / running)
        swept = find_prices(problem, GAP).swept

        knots = np.minimum(market.now + DAY_SECONDS * np.arange(KNOTS), market.month_end)
        factors = scale_back(swept.spend, problem.budget)
        summary = Summary(
            market.month_start, knots, swept.softness, campaigns.ids, swept.prices, factors
        )
        ids, spend = campaigns.ids.tolist(), swept.spend * factors * running / sample.share
        return Fit(
            summary=summary.to_bytes(),
            fit_state=model.to_bytes(),
            prices=dict(zip(ids, np.minimum(swept.prices, 1).tolist(), strict=True)),
            expected_spend=dict(zip(ids, spend.tolist(), strict=True)),
        )

    def build_shard(self, market: Market, fit: Fit, shard: Population) -> list[bytes | None]:
        """Run each customer's DP at the fitted prices, and pack its thresholds as their row."""
        summary = Summary.from_bytes(fit.summary)
        if summary is None or not self.capacities:
            return [None] * len(shard.ids)
        forecast = predict(market, ForecastModel.from_bytes(fit.fit_state), shard)
        problem = self._lp(market, forecast, shard)
        periods = np.diff(forecast.horizon.passed(summary.knots), append=1)
        slot_prices, unit, thresholds = _dp(problem, summary, periods)
        stored = (thresholds / unit[:, None, None]).transpose(0, 2, 1).astype("<f2", order="C")
        return [
            make_row(slot_prices[k], left, unit[k], stored[k, :left].tobytes()) if left else None
            for k, left in enumerate(np.maximum(shard.capacity_left, 0).tolist())
        ]

    def _lp(self, market: Market, forecast: Forecast, population: Population) -> Problem:
        """The expectation LP, without the budgets or capacities that this policy ignores."""
        problem = expectation_lp(market, forecast, population)
        problem = problem if self.budgets else problem.without_budgets()
        return problem if self.capacities else problem.without_capacities()


def _dp(problem: Problem, summary: Summary, periods: Floats) -> tuple[Floats, Floats, Floats]:
    """Run each customer's DP: their slot price, top bid, and thresholds by knot and ads used."""
    swept = sweep(problem, summary.prices, float(summary.softness))
    taken, share = taken_and_shares(problem, swept)
    bids, customers = problem.bids, len(problem.capacity)
    items = (problem.first_query, taken, problem.kind, bids.first, bids.bid)
    picked = share * summary.scale_back[bids.bidder]
    bins = (np.zeros(customers), *np.zeros((2, customers, kernels.BINS)))
    capacity = problem.capacity.astype(np.int64)
    thresholds = np.zeros((customers, KNOTS, DEPTH))

    def work(start: int, stop: int) -> None:
        kernels.bin_items(start, stop, *items, picked, *bins)
        kernels.fill_thresholds(start, stop, *bins, capacity, periods, thresholds)

    in_threads(work, problem.first_query)
    return swept.slot_prices, np.where(bins[0] > 0, bins[0], 1), thresholds


PLANNERS = {
    "paper": PaperPlanner(budgets=True, capacities=True),
    "paper-budget": PaperPlanner(budgets=True, capacities=False),
    "paper-capacity": PaperPlanner(budgets=False, capacities=True),
}
