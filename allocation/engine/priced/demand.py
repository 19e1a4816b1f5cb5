"""What the forecast's queries are worth at given prices, and what the campaigns would spend."""

from functools import partial
from typing import NamedTuple

import numpy as np

from allocation.engine.forecast import Forecast
from allocation.engine.forecast.sparse import Rows, starts, totals
from allocation.engine.lp.sweep import in_threads
from allocation.engine.planning import Campaigns, Floats, Ints
from allocation.engine.priced import kernels
from allocation.engine.priced.kernels import People, Valuation

_NODES = 24
_SHARPNESS = 12.0  # near ties are shared in proportion to this power of the net bid
# Without hindsight, a worse query sometimes takes the ad that a better one should have had. The
# odds of that are the ratio of their values, to this power.
_DISCERNMENT = 2.5
_MIX_DOUBT = 0.5  # the share of a Dirichlet's variance that a customer's mix of kinds is given
_MOST_PHASES = 4
_PROBES = 1000


class Spend(NamedTuple):
    """By campaign, if no budget ran out."""

    amount: Floats
    elasticity: Floats  # roughly, the percent that it gains if it keeps 1% more of its bids


class Demand:
    def __init__(
        self, forecast: Forecast, campaigns: Campaigns, ads: Ints, traffic: float = 1.0
    ) -> None:
        """`ads` is how many each customer can take, and `traffic` scales the queries expected."""
        lengths, running, self._coverage = _phases(forecast, campaigns)
        kinds, outlook = forecast.kinds, forecast.outlook
        self._offers = _in_phases(kinds.offers, running, campaigns.budget - campaigns.spent)
        self._pull = (self._offers.value / self._offers.value.max(initial=1e-9)) ** _SHARPNESS
        self._crowd = _repeated(forecast.crowd, lengths, len(kinds.situation))
        self._probes = _probes(self._crowd)
        self._people = People(
            own=_repeated(forecast.own, lengths, len(kinds.situation)),
            audience=forecast.audience,
            crowd_share=forecast.crowd_share,
            queries=traffic * outlook.queries,
            peers=traffic * outlook.peers,
            shape=1 / (1 / outlook.shape + forecast.error**2),
            spread=_MIX_DOUBT / (forecast.evidence + 1),
            ads=ads,
        )
        # Threads pay for themselves later here than in the LP's sweeps.
        self._effort = self._people.own.start // 8

    def typical_bids(self) -> Floats:
        """Each campaign's mean bid, weighted by size, since its higher bids win more."""
        campaign, bid, campaigns = self._offers.column, self._offers.value, len(self._coverage)
        sums = totals(campaign, bid, campaigns)
        return totals(campaign, bid**2, campaigns) / np.maximum(sums, 1e-12)

    def valued(self, keep: Floats) -> Valuation:
        """`keep` is 1 - λ, by campaign."""
        value, ties = kernels.value_kinds(self._offers, self._pull, keep, keep**_SHARPNESS)
        grid = _grid(value, value[self._probes])
        position = np.interp(value, grid, np.arange(_NODES))
        node = np.minimum(position.astype(np.int64), _NODES - 2)
        upper, crowds = position - node, np.zeros((len(self._crowd.start) - 1, _NODES))
        for audience, mass in enumerate(crowds):
            kernels.add_row(self._crowd, audience, node, upper, mass)
        return Valuation(grid, node, upper, crowds, ties)

    def spend(self, keep: Floats) -> Spend:
        valuation = self.valued(keep)
        taken = np.sum(in_threads(partial(self._taken, valuation), self._effort), axis=0)
        amount, contested = kernels.share_out(
            self._offers, self._pull, keep**_SHARPNESS, valuation.ties, taken
        )
        # What rivals contest moves as the soft maximum does, and all of it against the thresholds.
        elasticity = 2 + _SHARPNESS * contested / np.maximum(amount, 1e-290)
        return Spend(amount * self._coverage, elasticity)

    def order_statistics(self, valuation: Valuation, means: Floats, ranks: Ints) -> Floats:
        """The expected value of each customer's r-th best query, by rank and by mean count."""
        out = np.zeros((*ranks.shape, means.shape[1]))
        arguments = (self._people, valuation, means, ranks, out)
        in_threads(lambda *span: kernels.order_statistics(*span, *arguments), self._effort)
        return out

    def _taken(self, valuation: Valuation, start: int, stop: int) -> Floats:
        """The queries of each kind that get an ad, among a range of the customers."""
        strength = (valuation.grid / valuation.grid[-1] + 1e-6) ** _DISCERNMENT
        beats = strength[:, None] / (strength[:, None] + strength)
        taken, by_node = kernels.take(start, stop, self._people, valuation, beats)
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
    if len(cuts) >= _MOST_PHASES:
        cuts = np.unique(np.quantile(cuts, np.arange(1, _MOST_PHASES) / _MOST_PHASES))
    edges = np.concatenate(([0], cuts, [1]))
    running = (first < edges[1:, None]) & (last > edges[:-1, None])
    lengths = np.diff(edges)
    return lengths, running, np.maximum(last - first, 0) / np.maximum(lengths @ running, 1e-300)


def _in_phases(offers: Rows, running: np.ndarray, budget_left: Floats) -> Rows:
    """Every kind once for each phase, with the bids of those who run then."""
    phase, entry = np.nonzero(running[:, offers.column])
    kinds, campaign = len(offers.start) - 1, offers.column[entry]
    return Rows(
        starts(phase * kinds + offers.owner[entry], len(running) * kinds),
        campaign,
        np.minimum(offers.value[entry], budget_left[campaign]),
    )


def _repeated(mix: Rows, lengths: Floats, kinds: int) -> Rows:
    if len(lengths) == 1:
        return mix
    column = mix.column[:, None] + kinds * np.arange(len(lengths))
    return Rows(mix.start * len(lengths), column.ravel(), np.outer(mix.value, lengths).ravel())


def _probes(crowd: Rows) -> Ints:
    """Some kinds, drawn in proportion to their traffic."""
    if not len(crowd.value):
        return crowd.column
    sums = np.cumsum(crowd.value)
    return crowd.column[np.searchsorted(sums, (np.arange(_PROBES) + 0.5) / _PROBES * sums[-1])]


def _grid(values: Floats, typical: Floats) -> Floats:
    """0, then nodes that are spaced half by ratio and half by the revenue between them."""
    top = values.max(initial=1e-12)
    least = min(max(values[values > 0].min(initial=top), top * 1e-5), top * 0.99)
    points = np.concatenate(([least], np.sort(typical[typical > least]), [top]))
    ratio = np.log(points / least)
    revenue = np.cumsum(np.concatenate(([0], points[1:-1], [1e-3 * least])))
    position = ratio / ratio[-1] + revenue / revenue[-1]
    nodes = np.interp(np.linspace(0, 2, _NODES - 1), position, points)
    # Nodes must differ even where most queries have one value.
    return np.concatenate(([0], nodes * (1 + 1e-4 * np.arange(_NODES - 1))))
