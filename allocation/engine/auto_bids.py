"""Automatic bids: what a campaign with `bidding = auto` offers for one query.

Under `priced`, it offers its price for a redemption × the probability that this ad is redeemed.
Under the other policies, and until the tables know it, it offers a flat amount that is paced to
its budget, and pays the floor where that wins unopposed. docs/equations.md has both.
"""

from math import exp, inf, log
from typing import NamedTuple

from allocation.engine import reasons
from allocation.engine.bids import LEAST_AUTO_BID, MICROS, BidBook
from allocation.engine.campaigns import Balance
from allocation.engine.policy import Policy, Query
from allocation.engine.priced.pacing import pacing_adjustment
from allocation.engine.recipient import Stay
from allocation.engine.redemption.model import prior_probability

_ROUNDING = 100  # micros: an automatic bid has four decimal places
_FLAT_GAIN = 8.0  # the percent that a flat bid rises for 1% more money than days ahead
_FLAT_DAY_GAIN = 1.0  # the same within a day, whose few ads are more a matter of luck
_FLAT_RANGE = log(64)  # the furthest that pacing raises a flat bid above the going rate
_MARGIN = 1.1  # of a flat bid, over the highest rival bid or the cost of its text


class AutoBid(NamedTuple):
    micros: int  # 0 if it does not bid
    reason: str = ""  # why not
    unopposed: int = 0  # a lower charge, if that wins and no other advertiser bids on the query


def auto_bid(
    policy: Policy,
    book: BidBook,
    query: Query,
    stay: Stay,
    balance: Balance,
    floor: int,
    surcharge_percent: int,
    segment_cost: int,
) -> AutoBid:
    """Work out an automatic campaign's bid on a query, or the reason why it makes none."""
    bidder, least = balance.bidder, least_bid(floor)
    limits = bidder.limits
    left = inf if limits.total_budget is None else balance.total_left() / MICROS
    money = limits.monthly_budget / MICROS, balance.spent / MICROS, left
    price = policy.auto_price(query, bidder.id, *money)

    probability = 0.0
    if price or limits.max_cost_per_redemption is not None:
        probability = policy.probability(query, bidder.id) or _prior(book, bidder.advertiser, stay)
    if price:
        worth, ceiling = price.per_redemption * probability * MICROS, price.ceiling * MICROS
    else:
        # `priced` sends no ad that earns less than its text costs.
        enough = max(least, _MARGIN * bidder.segments * segment_cost)
        worth = max(book.going_rate, enough) * _flat_pace(balance, stay)
        ceiling = max(highest_flat_bid(book, bidder.advertiser, least), enough)

    if limits.max_cost_per_redemption is not None:
        for_ads = limits.max_cost_per_redemption - bidder.success_fee
        if (allowed := probability * for_ads * 100 / (100 + surcharge_percent)) < least:
            return AutoBid(0, reasons.MAX_COST)
        ceiling = min(ceiling, allowed)
    if worth < least:
        return AutoBid(0, reasons.PACED)
    micros = max(int(min(worth, ceiling)) // _ROUNDING * _ROUNDING, least)
    # A rebuild's ceiling knows where the rivals are, until the last of them leaves the market.
    informed = price and price.per_redemption < inf and book.highest_rival_bid(bidder.advertiser)
    return AutoBid(micros, "", 0 if informed or micros == least else least)


def highest_flat_bid(book: BidBook, advertiser: int, least: int) -> float:
    """The micros at which a flat bid stops rising, however much of its budget is left."""
    paced = max(book.going_rate, least) * exp(_FLAT_RANGE)
    return min(paced, _MARGIN * book.highest_rival_bid(advertiser))


def least_bid(floor: int) -> int:
    """The least micros that an automatic campaign pays for an ad, where this is the floor."""
    return floor if floor > LEAST_AUTO_BID else LEAST_AUTO_BID


def _prior(book: BidBook, advertiser: int, stay: Stay) -> float:
    """The probability of a redemption by distance alone, for a campaign that no model knows."""
    nearest = book.geography.nearest(advertiser, stay.place)
    return prior_probability(nearest.metres if nearest else None)


def _flat_pace(balance: Balance, stay: Stay) -> float:
    """The factor on a flat bid: under 1 if spend is ahead of the campaign's days, else over.

    Spend is measured against the end of today, so a campaign bids at least the going rate on its
    first day. One that its daily limit holds back is paced over the day's sending hours instead.
    """
    limits, today = balance.bidder.limits, stay.day.date
    first, last = limits.days_in_month(today)
    days, days_left = (last - first).days + 1, (last - today).days
    budget = balance.month_budget(today)
    left, ahead = 1 - balance.spent / max(budget, 1), days_left / days
    daily, hours, gain = limits.daily_limit, stay.hours, _FLAT_GAIN
    if daily and daily * (days_left + 1) < budget - balance.spent + balance.spent_today:
        left, gain = 1 - balance.spent_today / daily, _FLAT_DAY_GAIN
        ahead = (hours.end - stay.minute) / (hours.end - hours.start)
    gained = pacing_adjustment(bid=0, left=left, planned=1, ahead=ahead, gain=gain)
    return exp(min(-gained, _FLAT_RANGE))
