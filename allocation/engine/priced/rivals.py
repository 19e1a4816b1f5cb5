"""The most that each automatic campaign need pay for an ad, to beat other advertisers.

Its own advertiser's offers do not count, so it never bids against itself, and with no rival it
pays the floor.
"""

from math import exp, log

import numpy as np

from allocation.engine.lp.kernels import compiled
from allocation.engine.planning import Floats, Ints
from allocation.engine.priced import kernels
from allocation.engine.priced.kernels import BidderArrays, CustomerArrays

_BINS = 200
_BINS_PER_E = 10.0
_LOWEST = 0.001  # the first bin holds every value up to this, and stands for no rival


def quantile(histograms: Floats, share: float) -> Floats:
    """By campaign, the rival offer that is at least as high as this share of those counted."""
    counted = np.cumsum(histograms, axis=1)
    bins = (counted < share * counted[:, -1:]).sum(axis=1)
    return np.where(bins > 0, _LOWEST * np.exp(bins / _BINS_PER_E), 0.0)


@compiled
def count_rival_offers(
    start: int, stop: int, customers: CustomerArrays, bidders: BidderArrays, advertiser: Ints
) -> Floats:
    """For each automatic campaign, a histogram of what it must beat on its expected queries.

    That is the best rival offer on the query itself, or the best that a rival is expected to make
    for the same customer later, since the customer's ad can be kept for that one.
    """
    count, s = len(bidders.fee), kernels.scratch(start, stop, customers, bidders)
    out = np.zeros((count, _BINS))
    (first_candidate, bidder, _), mix = bidders.candidates, customers.mix
    everyone, highest, queries = np.arange(count), np.zeros(count), np.zeros(count)
    for k in range(start, stop):
        if customers.ads[k] <= 0:
            continue
        kernels.value_candidates(k, customers, bidders, s)
        kernels.reset(bidders, s)
        highest.fill(0)
        queries.fill(0)
        position = 0
        for entry in range(mix.start[k], mix.start[k + 1]):
            kind = mix.column[entry]
            for i in bidder[first_candidate[kind] : first_candidate[kind + 1]]:
                if s.value[position] > 0:
                    highest[i] = max(highest[i], s.value[position])
                    queries[i] += customers.queries[k] * mix.value[entry]
                position += 1
        for i in range(count):
            if queries[i] > 0:
                highest[i] *= 1 - exp(-queries[i] * bidders.availability[i])
        later = _two_best(highest, everyone, advertiser)

        position = 0
        for entry in range(mix.start[k], mix.start[k + 1]):
            kind = mix.column[entry]
            campaigns = bidder[first_candidate[kind] : first_candidate[kind + 1]]
            here = _two_best(s.value[position : position + len(campaigns)], campaigns, advertiser)
            position += len(campaigns)
            for i in campaigns:
                if bidders.auto_price[i] > 0:
                    offer = max(_rival(here, advertiser[i]), _rival(later, advertiser[i]), _LOWEST)
                    n = min(int(np.ceil(_BINS_PER_E * log(offer / _LOWEST))), _BINS - 1)
                    out[i, n] += customers.queries[k] * mix.value[entry]
    return out


@compiled
def _two_best(values: Floats, campaigns: Ints, advertiser: Ints) -> tuple[float, int, float]:
    """The highest value, its advertiser, and the highest value of any other advertiser."""
    best, leader, second = 0.0, -1, 0.0
    for n in range(len(campaigns)):
        value, owner = values[n], advertiser[campaigns[n]]
        if owner == leader:
            best = max(best, value)
        elif value > best:
            best, leader, second = value, owner, best
        else:
            second = max(second, value)
    return best, leader, second


@compiled
def _rival(two_best: tuple[float, int, float], advertiser: int) -> float:
    """The higher of `two_best` that is not this advertiser's."""
    best, leader, second = two_best
    return second if leader == advertiser else best
