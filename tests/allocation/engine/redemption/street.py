"""A street of places 500 m apart, with each campaign's store at one of them."""

from dataclasses import replace
from datetime import UTC, date

import numpy as np

from allocation.engine.bids import MICROS, BidBook
from allocation.engine.campaigns import Balance, Bidder, CampaignLimits, to_plan
from allocation.engine.geography import Fence, Geography, StoreSite
from tests.months import PLACES, market_of, steady_month

_STEP = 500 / 111_195  # degrees of latitude


def bidder(id_, *, budget=1e6, fee=0.0, **limits):
    limits = CampaignLimits(round(budget * MICROS), **limits)
    return Bidder(id_, id_, limits, str(id_), success_fee=round(fee * MICROS))


def street(bids, bidders, *, day=0, segment_cost=0):
    """Campaign n's store is at place n."""
    geography = Geography(
        [Fence(place, place * _STEP) for place in range(PLACES)],
        [StoreSite(each.id, each.id, each.id * _STEP) for each in bidders],
    )
    balances = list(map(Balance, bidders))
    campaigns = to_plan(balances, month=date(2026, 3, 1), zone=UTC, segment_cost=segment_cost)
    return replace(market_of(day=day), campaigns=campaigns, bids=BidBook(bids, geography))


def street_month(bids, bidders, probability=None, *, segment_cost=0, **traffic):
    """`probability(campaign, place)` of an ad's being redeemed, an hour after it is sent."""

    def responses(query, bidder, _):
        draw = np.random.default_rng([query.visit, bidder.id]).random()
        return query.time + 3600 if draw < probability(bidder.id, query.place) else None

    month = steady_month(street(bids, bidders, segment_cost=segment_cost), **traffic)
    return replace(
        month, bidders=bidders, responses=probability and responses, segment_cost=segment_cost
    )


def income(ads):
    return sum(ad.micros + ad.fee for ad in ads) / MICROS
