"""The compiled loops of `priced`. They release the GIL, so threads can share out the customers.

Both start from one customer's *value distribution*: the share of their queries whose best candidate
has each net value. `expected_spend` works out which of those queries get an ad, and `run_dp` is
the paper's DP over them.
"""

from math import ceil, exp, inf, log, log1p
from typing import NamedTuple

import numpy as np

from allocation.engine.forecast.sparse import Csr
from allocation.engine.lp.kernels import compiled
from allocation.engine.planning import Floats, Ints

SPEND, CONTESTED, CHARGES, FEES = range(4)  # the rows of what `expected_spend` returns
_BINS = 96
_BINS_PER_E = 7.0  # a bin spans 15% of value, down from a customer's highest
_NEGLIGIBLE = 0.01  # a share of a query that is not followed further
_CAP_ROUNDS = 4
_UNDERFLOW = -600.0
_DP_RANKS = 24  # above this many ads, the DP counts them in blocks
_DP_STEP = 0.25  # the most probability, in one step, of a query that is worth an ad


class CustomerArrays(NamedTuple):
    """What the kernels read about a shard's customers, with a row or an entry for each."""

    mix: Csr  # the share of their queries that is of each kind
    ads: Ints  # that they have room for
    queries: Floats  # expected
    other_queries: Floats  # expected besides one that comes
    shape: Floats  # of the gamma distribution of their rate
    # Factors on the odds of a redemption:
    odds: Floats
    pair_odds: Csr  # by campaign, where it is not 1
    audience: Ints
    audience_odds: Floats  # by audience and campaign
    ad_limits: Csr  # by campaign, where it differs from `BidderArrays.ad_limit`


class BidderArrays(NamedTuple):
    """What the kernels read about the campaigns, at one set of prices."""

    candidates: Csr  # by kind: the campaigns and their bids; an automatic one's is its least
    candidate_odds: Floats  # of a redemption, for each of those
    # By campaign:
    bid_multiplier: Floats  # 1 - λ
    fee: Floats
    fee_multiplier: Floats
    fee_capped: Floats  # 1 if its budget pays for fees too, or else 0
    auto_price: Floats  # 0 for a manual campaign
    auto_ceiling: Floats
    cost: Floats
    availability: Floats  # the share of queries on which it takes part
    ad_limit: Floats  # the most ads that it may still send one customer


class Scratch(NamedTuple):
    """One thread's working arrays. A *lead* is a candidate that is the best on part of a kind."""

    # By campaign:
    pair_odds: Floats
    ad_limit: Floats
    availability: Floats
    ads_won: Floats
    # By candidate of the customer's kinds:
    value: Floats
    charge: Floats
    fee: Floats
    # By lead:
    lead_entry: Ints  # in `CustomerArrays.mix`
    lead_first: Ints  # its kind's first position in `value`
    lead_candidate: Ints  # its own
    lead_share: Floats
    lead_bin: Ints
    # By bin that is in use, from the highest value down:
    bin_position: Ints  # but this one is by bin
    bin_share: Floats
    bin_value: Floats
    bin_taken: Floats


@compiled
def expected_spend(
    start: int,
    stop: int,
    customers: CustomerArrays,
    bidders: BidderArrays,
    softmax: int,
    ranking: float,
) -> Floats:
    """What each campaign would spend on customers `start` to `stop`, if no budget ran out.

    Near ties are shared by net value ** `softmax`.
    """
    out, s = np.zeros((4, len(bidders.fee))), scratch(start, stop, customers, bidders)
    (first_candidate, bidder, _), kinds = bidders.candidates, customers.mix.column
    value, fee, availability, fee_capped = s.value, s.fee, s.availability, bidders.fee_capped
    weight = np.empty(len(bidders.fee))
    for k in range(start, stop):
        if customers.ads[k] <= 0:
            continue
        leads, bins = _distribution(k, customers, bidders, ranking, s)
        _taken(k, customers, bins, ranking, s)
        for lead in range(leads):
            kind, base = kinds[s.lead_entry[lead]], s.lead_first[lead]
            first, count = first_candidate[kind], first_candidate[kind + 1] - first_candidate[kind]
            best, total = value[s.lead_candidate[lead]], 0.0
            for n in range(count):
                weight[n] = 0.0
                if 0.6 * best < value[base + n] <= best:
                    weight[n] = (value[base + n] / best) ** softmax * availability[
                        bidder[first + n]
                    ]
                    total += weight[n]
            ads = s.lead_share[lead] * s.bin_taken[s.lead_bin[lead]]
            for n in range(count):
                if weight[n] > 0:
                    i, share = bidder[first + n], weight[n] / total
                    charges, fees = ads * share * s.charge[base + n], ads * share * fee[base + n]
                    spend = charges + fees * fee_capped[i]
                    out[SPEND, i] += spend
                    out[CONTESTED, i] += spend * (1 - share)
                    out[CHARGES, i] += charges
                    out[FEES, i] += fees
        reset(bidders, s)
    return out


@compiled
def run_dp(
    start: int,
    stop: int,
    customers: CustomerArrays,
    bidders: BidderArrays,
    ranking: float,
    rates: Floats,
    horizons: Floats,
    ranks: Ints,
    out: Floats,
) -> None:
    """Run the DP for customers `start` to `stop`: what their last ad is worth if it is kept.

    `out[k, r, h]` is E[n] - E[n - 1] for n = `ranks[k, r]` ads and `horizons[k, h]` queries. It is
    the mean over `rates[k]`, which are equally likely multiples of those queries.
    """
    s = scratch(start, stop, customers, bidders)
    for k in range(start, stop):
        if customers.ads[k] > 0:
            _, bins = _distribution(k, customers, bidders, ranking, s)
            reset(bidders, s)
            if bins:
                values, shares = s.bin_value[:bins], s.bin_share[:bins]
                marginal_values(values, shares, rates[k], horizons[k], ranks[k], out[k])


@compiled
def marginal_values(
    values: Floats, shares: Floats, rates: Floats, horizons: Floats, ranks: Ints, out: Floats
) -> None:
    """(EXP_k), with time counted in expected queries, so that one run serves every horizon.

    With G(x) the expected excess of a query's value over x, and Δ_n = E[n] - E[n - 1], a further
    dτ of queries adds dτ × (G(Δ_n) - G(Δ_{n-1})) to Δ_n. `values` fall.
    """
    queries = np.outer(rates, horizons).ravel()
    order = np.argsort(queries)
    needed, most = 0, queries[order[-1]]
    for rank in ranks:  # more ads than there could be queries are worth nothing
        if rank <= most + 4 * most**0.5 + 4:
            needed = max(needed, rank)
    if needed == 0:
        return
    block = ceil(needed / _DP_RANKS)
    depth = ceil(needed / block)
    share_above, value_above = np.cumsum(shares), np.cumsum(shares * values)
    marginal, slope = np.zeros(depth + 1), np.zeros(depth + 1)
    last = np.full(depth, len(values) - 1)  # the lowest value that is above each Δ
    reached, done = 0.0, 0
    while done < len(order):
        previous = 0.0
        for n in range(depth):
            while last[n] > 0 and values[last[n]] <= marginal[n]:
                last[n] -= 1
            gain = value_above[last[n]] - share_above[last[n]] * marginal[n]
            slope[n], previous = gain - previous, gain
        step = _DP_STEP / share_above[last[depth - 1]]
        settled = marginal[depth - 1] > values[0] * (1 - 1e-4)
        while done < len(order) and (settled or queries[order[done]] / block <= reached + step):
            beyond = min(queries[order[done]] / block - reached, step)
            for r in range(len(ranks)):
                if ranks[r] <= needed:
                    position = min(max((ranks[r] - 0.5) / block - 0.5, 0.0), depth - 1)
                    n = int(position)
                    low = marginal[n] + beyond * slope[n]
                    high = marginal[n + 1] + beyond * slope[n + 1]
                    value = low + (position - n) * (high - low)
                    out[r, order[done] % len(horizons)] += value / len(rates)
            done += 1
        for n in range(depth):
            marginal[n] += step * slope[n]
        reached += step


@compiled
def scratch(start: int, stop: int, customers: CustomerArrays, bidders: BidderArrays) -> Scratch:
    """Allocate one thread's working arrays, large enough for any customer in its range."""
    mix, first, size = customers.mix, bidders.candidates.start, 0
    for k in range(start, stop):
        candidates = 0
        for kind in mix.column[mix.start[k] : mix.start[k + 1]]:
            candidates += first[kind + 1] - first[kind]
        size = max(size, candidates)
    campaigns = len(bidders.fee)
    return Scratch(
        np.ones(campaigns),
        bidders.ad_limit.copy(),
        bidders.availability.copy(),
        np.zeros(campaigns),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.empty(size),
        np.empty(size, np.int64),
        np.empty(_BINS, np.int64),
        np.empty(_BINS),
        np.empty(_BINS),
        np.empty(_BINS),
    )


@compiled
def _distribution(
    k: int, customers: CustomerArrays, bidders: BidderArrays, ranking: float, s: Scratch
) -> tuple[int, int]:
    """Fill in the customer's leads and bins, and return how many there are.

    A campaign that would win more ads than its frequency cap allows is thinned out: it takes part
    in so few of the queries that it keeps to its cap, and the runner-up leads on the rest.
    """
    limits = customers.ad_limits
    for n in range(limits.start[k], limits.start[k + 1]):
        s.ad_limit[limits.column[n]] = limits.value[n]
        if limits.value[n] <= 0:
            s.availability[limits.column[n]] = 0.0
    capped = value_candidates(k, customers, bidders, s)
    leads = _find_leads(k, customers, bidders, s)
    bins = _bin(leads, s)
    for _ in range(_CAP_ROUNDS if capped else 0):
        _taken(k, customers, bins, ranking, s)
        for lead in range(leads):
            ads = s.lead_share[lead] * s.bin_taken[s.lead_bin[lead]]
            s.ads_won[_campaign_of_lead(lead, customers, bidders, s)] += ads
        thinned = False
        for lead in range(leads):
            i = _campaign_of_lead(lead, customers, bidders, s)
            if s.ad_limit[i] < customers.ads[k] and s.ads_won[i] > 1.1 * s.ad_limit[i]:
                s.availability[i] *= s.ad_limit[i] / s.ads_won[i]
                thinned = True
            s.ads_won[i] = 0.0
        if not thinned:
            break
        leads = _find_leads(k, customers, bidders, s)
        bins = _bin(leads, s)
    return leads, bins


@compiled
def value_candidates(k: int, customers: CustomerArrays, bidders: BidderArrays, s: Scratch) -> bool:
    """Fill in each candidate's net value, charge and fee for customer `k`.

    Returns whether a frequency cap could bind.
    """
    pairs = customers.pair_odds
    for n in range(pairs.start[k], pairs.start[k + 1]):
        s.pair_odds[pairs.column[n]] = pairs.value[n]
    (first_candidate, bidder, bid), mix, candidate_odds = (
        bidders.candidates,
        customers.mix,
        bidders.candidate_odds,
    )
    bid_multiplier, fee_multiplier = bidders.bid_multiplier, bidders.fee_multiplier
    fee, cost, values, fees = bidders.fee, bidders.cost, s.value, s.fee
    auto_price, auto_ceiling, charges = bidders.auto_price, bidders.auto_ceiling, s.charge
    audience_odds, pair_odds = customers.audience_odds[customers.audience[k]], s.pair_odds
    own_odds, position, with_fees = customers.odds[k], 0, len(candidate_odds) > 0
    for entry in range(mix.start[k], mix.start[k + 1]):
        kind = mix.column[entry]
        for n in range(first_candidate[kind], first_candidate[kind + 1]):
            i, charge, expected = bidder[n], bid[n], 0.0
            if with_fees:
                odds = candidate_odds[n] * own_odds * audience_odds[i] * pair_odds[i]
                expected = fee[i] * odds / (1 + odds)
                if auto_price[i] > 0:  # as in `auto_bids.auto_bid`
                    worth = auto_price[i] * odds / (1 + odds)
                    if worth < charge:
                        charge = expected = 0.0
                    else:
                        charge = max(min(worth, auto_ceiling[i]), charge)
            values[position] = bid_multiplier[i] * charge + fee_multiplier[i] * expected - cost[i]
            charges[position], fees[position] = charge, expected
            position += 1
    return s.ad_limit.min() < customers.ads[k] if position else False


@compiled
def reset(bidders: BidderArrays, s: Scratch) -> None:
    """Put back the campaigns' defaults in the working arrays, after one customer's changes."""
    for n in range(len(s.pair_odds)):
        s.pair_odds[n], s.ad_limit[n] = 1.0, bidders.ad_limit[n]
        s.availability[n] = bidders.availability[n]


@compiled
def _campaign_of_lead(
    lead: int, customers: CustomerArrays, bidders: BidderArrays, s: Scratch
) -> int:
    first = bidders.candidates.start[customers.mix.column[s.lead_entry[lead]]]
    return bidders.candidates.column[first + s.lead_candidate[lead] - s.lead_first[lead]]


@compiled
def _find_leads(k: int, customers: CustomerArrays, bidders: BidderArrays, s: Scratch) -> int:
    """List each kind's candidates from the best down, until one is surely available. Count them."""
    candidates, mix, values, leads, base = bidders.candidates, customers.mix, s.value, 0, 0
    for entry in range(mix.start[k], mix.start[k + 1]):
        first = candidates.start[mix.column[entry]]
        count = candidates.start[mix.column[entry] + 1] - first
        left, ceiling, last = 1.0, inf, -1
        while left > _NEGLIGIBLE:
            best, chosen = 0.0, -1
            for n in range(count):
                value = values[base + n]
                if value > best and (value < ceiling or (value == ceiling and n > last)):
                    best, chosen = value, n
            if chosen < 0:
                break
            share = left * s.availability[candidates.column[first + chosen]]
            if share * mix.value[entry] > 0:
                s.lead_entry[leads], s.lead_first[leads] = entry, base
                s.lead_candidate[leads], s.lead_share[leads] = (
                    base + chosen,
                    share * mix.value[entry],
                )
                leads += 1
            left, ceiling, last = left - share, best, chosen
        base += count
    return leads


@compiled
def _bin(leads: int, s: Scratch) -> int:
    """Merge leads of nearly equal value. A bin's value is their mean."""
    highest = 0.0
    for lead in range(leads):
        highest = max(highest, s.value[s.lead_candidate[lead]])
    s.bin_share.fill(0)
    s.bin_value.fill(0)
    for lead in range(leads):
        value = s.value[s.lead_candidate[lead]]
        b = min(int(_BINS_PER_E * log(highest / value)), _BINS - 1)
        s.lead_bin[lead] = b
        s.bin_share[b] += s.lead_share[lead]
        s.bin_value[b] += s.lead_share[lead] * value
    bins = 0
    for b in range(_BINS):
        if s.bin_share[b] > 0:
            s.bin_position[b] = bins
            s.bin_value[bins] = s.bin_value[b] / s.bin_share[b]
            s.bin_share[bins] = s.bin_share[b]
            bins += 1
    for lead in range(leads):
        s.lead_bin[lead] = s.bin_position[s.lead_bin[lead]]
    return bins


@compiled
def _taken(k: int, customers: CustomerArrays, bins: int, ranking: float, s: Scratch) -> None:
    """The ads that each bin would get, if all of the customer's queries were in it.

    A query gets an ad if fewer than the ads left come before it. Their number is negative binomial.
    """
    shape, mean = customers.shape[k], customers.other_queries[k]
    ads = min(customers.ads[k], int(12 + mean * (2 + 12 / shape)))
    strength = (s.bin_value[:bins] / s.bin_value[0]) ** ranking
    for b in range(bins):
        before = 0.0
        for rival in range(bins):
            before += s.bin_share[rival] * strength[rival] / (strength[rival] + strength[b])
        odds = mean * before / shape
        probability, fewer = exp(max(-shape * log1p(odds), _UNDERFLOW)), 0.0
        ratio = odds / (1 + odds)
        for n in range(ads):
            fewer += probability
            probability *= ratio * (shape + n) / (n + 1)
        s.bin_taken[b] = customers.queries[k] * fewer
