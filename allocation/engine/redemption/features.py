"""What is known about an ad when it is sent, and about each customer tonight."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from allocation.engine.clock import midnights
from allocation.engine.forecast.sparse import Csr, spread, starts, totals
from allocation.engine.lp.kernels import compiled
from allocation.engine.planning import NEVER, Floats, Ints, Market, Population
from allocation.engine.redemption.model import LOG_DISTANCE, NEARNESS, Codes, Sites
from allocation.engine.redemption.parameters import REDEMPTION, Weights

_CELLS_AT_ONCE = 4_000_000


class Distances(NamedTuple):
    sites: Sites
    codes: Codes  # by place and the column of `sites`
    nearness: NDArray[np.float32]  # the same, as `NEARNESS`


class Examples(NamedTuple):
    """One row for each ad of a campaign in the market, sent at a place that is still known."""

    customer: Ints
    campaign: Ints  # position in `Market.campaigns`
    time: Ints
    expires: Ints
    redeemed: Ints
    features: Floats  # in the columns of `Weights`

    def where(self, chosen: NDArray[np.bool_]) -> "Examples":
        return Examples._make(column[chosen] for column in self)


def distances_of(sites: Sites) -> Distances:
    """Measure from every place to each advertiser's nearest store. The last result is cached."""
    arrays = (sites.place_points, sites.store_points, sites.first_store)
    return Distances(sites, *_cached_distances(*(each.tobytes() for each in arrays)))


@lru_cache(maxsize=1)  # every shard asks for the same
def _cached_distances(
    places: bytes, stores: bytes, first: bytes
) -> tuple[Codes, NDArray[np.float32]]:
    """The coded distances and nearness by place and advertiser, from the points' bytes."""
    place_points, store_points = (np.frombuffer(each).reshape(-1, 3) for each in (places, stores))
    unused = np.zeros(0, np.int64)
    sites = Sites(unused, place_points, store_points, np.frombuffer(first, np.int64), unused)
    step = _CELLS_AT_ONCE // (len(store_points) + 1) + 1
    firsts = range(0, len(place_points) + 1, step)
    codes = np.concatenate([sites.distances(slice(n, n + step)) for n in firsts])
    nearness = NEARNESS.astype(np.float32)[codes]
    nearness[:, -1] = 0  # no visit is near an advertiser without stores
    return codes, nearness


def memberships(population: Population) -> tuple[Ints, sparse.csr_array]:
    """The segments' ids, and a matrix of customers by segment."""
    lists = [sorted(audience.segments) for audience in population.audiences]
    flat = np.array([each for segments in lists for each in segments], np.int64)
    ids, column = np.unique(flat, return_inverse=True)
    layout = np.ones(len(flat)), column, np.cumsum([0, *map(len, lists)])
    return ids, sparse.csr_array(layout, shape=(len(lists), len(ids)))[population.audience]


def examples_of(market: Market, population: Population, distances: Distances) -> Examples:
    """Turn past ads into the regression's examples, with features known before each ad's day.

    Later visits would give the answer away, since to redeem is to go to the store.
    """
    campaigns, ads = market.campaigns, population.ads
    ads = ads.where(np.isin(ads.campaign, campaigns.ids) & (ads.place >= 0))
    ads = ads.where(np.lexsort((ads.time, ads.customer)))
    campaign = np.searchsorted(campaigns.ids, ads.campaign)
    column, count = distances.sites.column[campaign], len(campaign)
    days = midnights(int(ads.time.min(initial=market.now)), market.now, market.timezone)
    built = days[np.searchsorted(days, ads.time, side="right") - 1]

    visits = population.visits
    order = np.argsort(visits.customer, kind="stable")
    first_visit = starts(visits.customer, len(population.ids))
    visit_times, visit_places = visits.time[order], visits.place[order]
    first_ad = starts(ads.customer, len(population.ids))
    seen, near, redeemed, ignored = np.zeros((4, count))
    longest = max(np.diff(first_visit).max(initial=1), np.diff(first_ad).max(initial=1))
    step = _CELLS_AT_ONCE // longest + 1
    for first in range(0, count, step):
        ad, visit = spread(first_visit, ads.customer[first : first + step])
        ad += first
        before = visit_times[visit] < built[ad]
        seen += totals(ad, before, count)
        near += totals(ad, before * distances.nearness[visit_places[visit], column[ad]], count)
        ad, other = spread(first_ad, ads.customer[first : first + step])
        ad += first
        before = (campaign[other] == campaign[ad]) & (ads.time[other] < built[ad])
        redeemed += totals(ad, before & (ads.redeemed[other] < built[ad]), count)
        ignored += totals(ad, before & (ads.redeemed[other] >= built[ad]), count)

    code = distances.codes[ads.place, column]
    audiences, trades = population.audiences, [terms.trade for terms in campaigns.terms]
    pairs = zip(population.audience[ads.customer].tolist(), campaign.tolist(), strict=True)
    features = {
        "intercept": np.ones(count),
        "log_distance": LOG_DISTANCE[code],
        "nearness": NEARNESS[code],
        "trade": np.array([trades[c] in audiences[a].segments for a, c in pairs], np.float64),
        "log_visits": np.log1p(seen),
        "log_visits_near": np.log1p(near),
        "redeemed_before": np.log1p(redeemed),
        "ignored_before": np.log1p(ignored),
    }
    table = np.column_stack([features[name] for name in Weights._fields])
    return Examples(ads.customer, campaign, ads.time, ads.expires, ads.redeemed, table)


def pair_terms(
    market: Market, population: Population, distances: Distances, weights: Weights
) -> tuple[Ints, Floats]:
    """The campaigns to whose log-odds each customer's past adds most, and what it adds."""
    visits, ids, customers = population.visits, market.campaigns.ids, len(population.ids)
    ads = population.ads.where(np.isin(population.ads.campaign, ids))
    cells = ads.customer * len(ids) + np.searchsorted(ids, ads.campaign)
    pairs, pair = np.unique(cells, return_inverse=True)
    redeemed = totals(pair, ads.redeemed < NEVER, len(pairs))
    of_ads = weights.redeemed_before * np.log1p(redeemed)
    of_ads += weights.ignored_before * np.log1p(np.bincount(pair) - redeemed)
    customer, campaign = np.divmod(pairs, max(len(ids), 1))

    places = len(market.place_ids)
    visited, counts = np.unique(visits.customer * places + visits.place, return_counts=True)
    visitor, place = np.divmod(visited, max(places, 1))
    return _largest_terms(
        Csr(starts(visitor, customers), place, counts.astype(np.float64)),
        Csr(starts(customer, customers), campaign, of_ads),
        distances.nearness,
        distances.sites.column,
        weights.log_visits_near or 1e-9,
        min(REDEMPTION.row_campaigns, len(ids)),
    )


@compiled
def _largest_terms(
    visits: Csr, of_ads: Csr, nearness: NDArray[np.float32], column: Ints, weight: float, kept: int
) -> tuple[Ints, Floats]:
    """For each customer, the `kept` campaigns whose log-odds their past moves most, and the terms.

    A term is weight × log(1 + visits near) + that of past ads. Only those kept need the log.
    """
    customers = len(visits.start) - 1
    campaigns, terms = np.zeros((customers, kept), np.int64), np.zeros((customers, kept))
    near, sizes = np.zeros(nearness.shape[1], np.float32), np.zeros(kept)
    size, extra = np.zeros(len(column)), np.zeros(len(column))
    for k in range(customers if kept else 0):
        near.fill(0)
        for n in range(visits.start[k], visits.start[k + 1]):
            row, count = nearness[visits.column[n]], np.float32(visits.value[n])
            for j in range(len(near)):
                near[j] += count * row[j]
        for i in range(len(column)):
            size[i], extra[i] = near[column[i]], 0.0
        for n in range(of_ads.start[k], of_ads.start[k + 1]):
            i = of_ads.column[n]
            extra[i] = of_ads.value[n]
            size[i] = np.expm1(abs(np.log1p(size[i]) + extra[i] / weight))  # in visits near
        sizes.fill(-1)
        least = 0
        for i in range(len(column)):
            if size[i] > sizes[least]:
                sizes[least], campaigns[k, least] = size[i], i
                for slot in range(kept):
                    if sizes[slot] < sizes[least]:
                        least = slot
        for slot in range(kept):
            i = campaigns[k, slot]
            terms[k, slot] = weight * np.log1p(near[column[i]]) + extra[i]
    return campaigns, terms


def learn_redemption_delay_cdf(examples: Examples, now: int) -> Floats:
    """The share of redemptions that come within each of `delay_hours`.

    Each bin's rate is measured on the ads old enough to have passed through it. Otherwise a young
    history would seem to show that nobody redeems late.
    """
    edges = np.array(REDEMPTION.delay_hours) * 3600
    delays = (examples.redeemed - examples.time)[examples.redeemed < now]
    redemptions = np.histogram(delays, edges)[0]
    passed = np.clip((now - examples.time[:, None] - edges[:-1]) / np.diff(edges), 0, 1).sum(axis=0)
    in_use = edges[:-1] < (examples.expires - examples.time).max(initial=1)
    prior = REDEMPTION.prior_delays * in_use / in_use.sum()
    prior_ads = REDEMPTION.prior_delays * (len(examples.time) + 1) / (len(delays) + 1)
    rates = (redemptions + prior) / (passed + prior_ads)
    return np.concatenate(([0], np.cumsum(rates) / rates.sum()))


def share_of_delay_passed(delay_cdf: Floats, time: Ints, expires: Ints, now: int) -> Floats:
    """For each ad, the probability that it would be redeemed by now, if it ever will be."""
    hours = (now - time) / 3600
    return np.where(expires <= now, 1.0, np.interp(hours, REDEMPTION.delay_hours, delay_cdf))
