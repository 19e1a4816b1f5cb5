"""What the forecast's queries are worth at given prices, and what the campaigns would spend."""

from functools import partial
from typing import NamedTuple

import numpy as np

from allocation.engine.forecast import Forecast
from allocation.engine.forecast.sparse import Csr, starts, totals
from allocation.engine.lp.sweep import in_threads
from allocation.engine.planning import Campaigns, Floats, Ints
from allocation.engine.priced import kernels
from allocation.engine.priced.kernels import Customers, Valuation
from allocation.engine.priced.parameters import PRICED


class Spend(NamedTuple):
    """By campaign, if no budget ran out."""

    amount: Floats
    elasticity: Floats  # roughly, the percent that it gains if its multiplier rises by 1%


class Demand:
    def __init__(
        self, forecast: Forecast, campaigns: Campaigns, ads: Ints, traffic: float = 1.0
    ) -> None:
        """`ads` is how many each customer can take, and `traffic` scales the queries expected."""
        lengths, running, self._coverage = _phases(forecast, campaigns)
        kinds, outlook = forecast.kinds, forecast.outlook
        self._offers = _in_phases(kinds.offers, running, campaigns.budget - campaigns.spent)
        self._softmax_weight = (
            self._offers.value / self._offers.value.max(initial=1e-9)
        ) ** PRICED.softmax_power
        self._crowd = _repeated(forecast.crowd, lengths, len(kinds.situation))
        self._probes = _probes(self._crowd)
        self._customers = Customers(
            own=_repeated(forecast.own, lengths, len(kinds.situation)),
            audience=forecast.audience,
            crowd_share=forecast.crowd_share,
            queries=traffic * outlook.queries,
            other_queries=traffic * outlook.other_queries,
            shape=1 / (1 / outlook.shape + forecast.error**2),
            spread=PRICED.mix_variance / (forecast.evidence + 1),
            ads=ads,
        )
        # Threads pay for themselves later here than in the LP's sweeps.
        self._effort = self._customers.own.start // 8

    def typical_bids(self) -> Floats:
        """Each campaign's mean bid, weighted by size, since its higher bids win more."""
        campaign, bid, campaigns = self._offers.column, self._offers.value, len(self._coverage)
        sums = totals(campaign, bid, campaigns)
        return totals(campaign, bid**2, campaigns) / np.maximum(sums, 1e-12)

    def valued(self, pacing_multiplier: Floats) -> Valuation:
        """`pacing_multiplier` is 1 - λ, by campaign."""
        value, ties = kernels.value_kinds(
            self._offers,
            self._softmax_weight,
            pacing_multiplier,
            pacing_multiplier**PRICED.softmax_power,
        )
        grid = _grid(value, value[self._probes])
        position = np.interp(value, grid, np.arange(PRICED.grid_nodes))
        node = np.minimum(position.astype(np.int64), PRICED.grid_nodes - 2)
        upper, crowds = position - node, np.zeros((len(self._crowd.start) - 1, PRICED.grid_nodes))
        for audience, mass in enumerate(crowds):
            kernels.add_row(self._crowd, audience, node, upper, mass)
        return Valuation(grid, node, upper, crowds, ties)

    def spend(self, pacing_multiplier: Floats) -> Spend:
        valuation = self.valued(pacing_multiplier)
        taken = np.sum(in_threads(partial(self._taken, valuation), self._effort), axis=0)
        amount, contested = kernels.share_out(
            self._offers,
            self._softmax_weight,
            pacing_multiplier**PRICED.softmax_power,
            valuation.ties,
            taken,
        )
        # What rivals contest moves as the soft maximum does, and all of it against the thresholds.
        elasticity = 2 + PRICED.softmax_power * contested / np.maximum(amount, 1e-290)
        return Spend(amount * self._coverage, elasticity)

    def order_statistics(self, valuation: Valuation, means: Floats, ranks: Ints) -> Floats:
        """The expected value of each customer's r-th best query, by rank and by mean count."""
        out = np.zeros((*ranks.shape, means.shape[1]))
        arguments = (self._customers, valuation, means, ranks, out)
        in_threads(lambda *span: kernels.order_statistics(*span, *arguments), self._effort)
        return out

    def _taken(self, valuation: Valuation, start: int, stop: int) -> Floats:
        """The queries of each kind that get an ad, among a range of the customers."""
        strength = (valuation.grid / valuation.grid[-1] + 1e-6) ** PRICED.ranking_power
        beats = strength[:, None] / (strength[:, None] + strength)
        taken, by_node = kernels.take(start, stop, self._customers, valuation, beats)
        kind, audience = self._crowd.column, self._crowd.owner
        node, upper = valuation.node[kind], valuation.upper[kind]
        low, high = by_node[audience, node], by_node[audience, node + 1]
        taken[kind] += self._crowd.value * (low + upper * (high - low))
        return taken


def _phases(forecast: Forecast, campaigns: Campaigns) -> tuple[Floats, np.ndarray, Floats]:
    """Cut the traffic ahead where campaigns start and end, in a few places at most.

    Returns each phase's share of the traffic, who runs in it, and how much of those phases each
    campaign really runs for.
    """
    first, last = (forecast.horizon.passed(at) for at in (campaigns.starts, campaigns.ends))
    cuts = np.unique(np.concatenate((first, last)))
    cuts = cuts[(cuts > 0) & (cuts < 1)]
    if len(cuts) >= PRICED.max_phases:
        cuts = np.unique(np.quantile(cuts, np.arange(1, PRICED.max_phases) / PRICED.max_phases))
    edges = np.concatenate(([0], cuts, [1]))
    running = (first < edges[1:, None]) & (last > edges[:-1, None])
    lengths = np.diff(edges)
    return lengths, running, np.maximum(last - first, 0) / np.maximum(lengths @ running, 1e-300)


def _in_phases(offers: Csr, running: np.ndarray, budget_left: Floats) -> Csr:
    """Every kind once for each phase, with the bids of those who run then."""
    phase, entry = np.nonzero(running[:, offers.column])
    kinds, campaign = len(offers.start) - 1, offers.column[entry]
    return Csr(
        starts(phase * kinds + offers.owner[entry], len(running) * kinds),
        campaign,
        np.minimum(offers.value[entry], budget_left[campaign]),
    )


def _repeated(mix: Csr, lengths: Floats, kinds: int) -> Csr:
    if len(lengths) == 1:
        return mix
    column = mix.column[:, None] + kinds * np.arange(len(lengths))
    return Csr(mix.start * len(lengths), column.ravel(), np.outer(mix.value, lengths).ravel())


def _probes(crowd: Csr) -> Ints:
    """Some kinds, drawn in proportion to their traffic."""
    if not len(crowd.value):
        return crowd.column
    sums = np.cumsum(crowd.value)
    return crowd.column[
        np.searchsorted(sums, (np.arange(PRICED.grid_probes) + 0.5) / PRICED.grid_probes * sums[-1])
    ]


def _grid(values: Floats, typical: Floats) -> Floats:
    """0, then nodes that are spaced half by ratio and half by the revenue between them."""
    top = values.max(initial=1e-12)
    least = min(max(values[values > 0].min(initial=top), top * 1e-5), top * 0.99)
    points = np.concatenate(([least], np.sort(typical[typical > least]), [top]))
    ratio = np.log(points / least)
    revenue = np.cumsum(np.concatenate(([0], points[1:-1], [1e-3 * least])))
    position = ratio / ratio[-1] + revenue / revenue[-1]
    nodes = np.interp(np.linspace(0, 2, PRICED.grid_nodes - 1), position, points)
    # Nodes must differ even where most queries have one value.
    return np.concatenate(([0], nodes * (1 + 1e-4 * np.arange(PRICED.grid_nodes - 1))))
