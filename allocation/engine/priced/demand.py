"""What the forecast's queries are worth at given prices, and what the campaigns would spend."""

from typing import NamedTuple

import numpy as np

from allocation.engine.forecast import Forecast
from allocation.engine.forecast.sparse import Rows, starts
from allocation.engine.lp.sweep import in_threads
from allocation.engine.planning import Campaigns, Floats, Ints
from allocation.engine.priced import kernels

NODES = 24
SHARPNESS = 12.0  # near ties are shared in proportion to this power of the net bid
_MOST_PHASES = 4
_PROBES = 1000
MIX_DOUBT = 0.5


class Valuation(NamedTuple):
    grid: Floats  # from 0 up
    node: Ints  # by kind: the node at or below its value
    upper: Floats  # and its share of the next one
    crowds: Floats  # by audience and node
    tie_total: Floats


class Demand:
    def __init__(self, forecast: Forecast, campaigns: Campaigns, left: Ints, hedge: float) -> None:
        """`left` is each customer's usable ads, and `hedge` scales the traffic expected."""
        self.forecast = forecast
        lengths, running, self._coverage = _phases(forecast, campaigns)
        self.offers = _in_phases(forecast.kinds.offers, running, campaigns.budget - campaigns.spent)
        kinds = len(forecast.kinds.situation)
        self.own = _repeated(forecast.own, lengths, kinds)
        self.crowd = _repeated(forecast.crowd, lengths, kinds)
        self._crowd_owner = self.crowd.owner
        self._sharp = (self.offers.value / self.offers.value.max(initial=1e-9)) ** SHARPNESS
        outlook = forecast.outlook
        self.people = np.column_stack(
            (
                forecast.crowd_share,
                hedge * outlook.queries,
                hedge * outlook.peers,
                1 / (1 / outlook.shape + forecast.error**2),
                MIX_DOUBT / (forecast.evidence + 1),
                left,
            )
        )
        self._probes = _probes(self.crowd)

    def valued(self, keep: Floats) -> Valuation:
        """`keep` is 1 - λ, by campaign."""
        out = np.empty((2, len(self.offers.start) - 1))
        arguments = (self.offers, self._sharp, keep, keep**SHARPNESS, out)
        in_threads(lambda *span: kernels.value_kinds(*span, *arguments), self.offers.start)
        value = out[0]
        grid = _grid(value, value[self._probes])
        position = np.interp(value, grid, np.arange(NODES))
        node = np.minimum(position.astype(np.int64), NODES - 2)
        upper = position - node
        crowds = np.zeros((len(self.crowd.start) - 1, NODES))
        for audience, mass in enumerate(crowds):
            kernels.add_row(self.crowd, audience, node, upper, mass)
        return Valuation(grid, node, upper, crowds, out[1])

    def spend(self, keep: Floats) -> Floats:
        """By campaign, if no budget ran out."""
        _, node, upper, crowds, tie_total = self.valued(keep)

        def sweep(start: int, stop: int) -> Floats:
            taken, by_node = np.zeros(len(node)), np.zeros(crowds.shape)
            people = (self.own, self.forecast.audience, self.people)
            kernels.sweep(start, stop, *people, node, upper, crowds, taken, by_node)
            kind = self.crowd.index
            cell, share, flat = self._crowd_owner * NODES + node[kind], upper[kind], by_node.ravel()
            taken[kind] += self.crowd.value * (flat[cell] * (1 - share) + flat[cell + 1] * share)
            return taken

        taken = np.sum(in_threads(sweep, self._effort), axis=0)
        spend, contested = kernels.spend(self.offers, self._sharp, keep**SHARPNESS, taken, tie_total)
        return spend * self._coverage, 1 + SHARPNESS * contested / np.maximum(spend, 1e-290)

    def thresholds(self, valuation: Valuation, means: Floats, ranks: Ints) -> Floats:
        """The expected value of each customer's r-th best query, by mean count and rank."""
        out = np.zeros((*means.shape, ranks.shape[1]))
        grid, node, upper, crowds, _ = valuation
        people = (self.own, self.forecast.audience, self.people)
        arguments = (*people, node, upper, crowds, grid, means, ranks, out)
        in_threads(lambda *span: kernels.thresholds(*span, *arguments), self._effort)
        return out

    @property
    def _effort(self) -> Ints:
        # Threads pay for themselves later here than in the LP's sweeps.
        return self.own.start // 8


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
    phase, entry = np.nonzero(running[:, offers.index])
    kinds, campaign = len(offers.start) - 1, offers.index[entry]
    return Rows(
        starts(phase * kinds + offers.owner[entry], len(running) * kinds),
        campaign,
        np.minimum(offers.value[entry], budget_left[campaign]),
    )


def _repeated(mix: Rows, lengths: Floats, kinds: int) -> Rows:
    if len(lengths) == 1:
        return mix
    index = mix.index[:, None] + kinds * np.arange(len(lengths))
    return Rows(mix.start * len(lengths), index.ravel(), np.outer(mix.value, lengths).ravel())


def _probes(crowd: Rows) -> Ints:
    """Some kinds, drawn in proportion to their traffic."""
    if not len(crowd.value):
        return crowd.index
    sums = np.cumsum(crowd.value)
    return crowd.index[np.searchsorted(sums, (np.arange(_PROBES) + 0.5) / _PROBES * sums[-1])]


def _grid(values: Floats, typical: Floats) -> Floats:
    """0, then nodes that are spaced half by ratio and half by the revenue between them."""
    top = values.max(initial=1e-12)
    least = min(max(values[values > 0].min(initial=top), top * 1e-5), top * 0.99)
    points = np.concatenate(([least], np.sort(typical[typical > least]), [top]))
    ratio = np.log(points / least)
    revenue = np.cumsum(np.concatenate(([0], points[1:-1], [1e-3 * least])))
    position = ratio / ratio[-1] + revenue / revenue[-1]
    nodes = np.interp(np.linspace(0, 2, NODES - 1), position, points)
    # Nodes must differ even where most queries have one value.
    return np.concatenate(([0], nodes * (1 + 1e-4 * np.arange(NODES - 1))))
