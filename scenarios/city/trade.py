"""The city's advertisers: each bids near its store, more at its busy hours and for its own kind."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocation.engine.bids import DAY_MINUTES, EVERY_DAY
from scenarios.city.streets import Streets, place_id, street_name
from scenarios.scenario import AdvertiserRow, BidRow, StoreRow

_WEEKDAYS, _WEEKEND = 0b0011111, 0b1100000
_MOST_BIDDERS_ON_A_PLACE = 10
_BEST_PLACES = 6
_BRANCH_TERMS = {
    "radius_m": 200,
    "opening_hours": ((_WEEKDAYS, 7 * 60, 21 * 60), (_WEEKEND, 9 * 60, 19 * 60)),
}


class Trade(NamedTuple):
    noun: str
    offer: str
    bid: float
    busy: tuple[int, int, int]  # days, and from and to which hour
    segment: str


TRADES = {
    "coffee": Trade(
        "Coffee", "A free pastry with any coffee.", 0.16, (_WEEKDAYS, 8, 11), "commuters"
    ),
    "lunch": Trade("Deli", "20% off any lunch.", 0.22, (_WEEKDAYS, 11, 14), "commuters"),
    "grocery": Trade("Grocer", "10% off your basket.", 0.20, (EVERY_DAY, 16, 20), "families"),
    "pizza": Trade(
        "Pizza", "Two pizzas for the price of one.", 0.24, (EVERY_DAY, 17, 21), "students"
    ),
    "fashion": Trade("Outfitters", "25% off one item.", 0.34, (_WEEKEND, 10, 18), "students"),
    "books": Trade(
        "Books", "Three books for the price of two.", 0.14, (_WEEKEND, 10, 17), "retirees"
    ),
    "fitness": Trade("Fitness", "Your first week is free.", 0.42, (_WEEKDAYS, 17, 21), "commuters"),
    "cinema": Trade(
        "Cinema", "Free popcorn with any ticket.", 0.28, (_WEEKEND, 13, 21), "families"
    ),
    "garden": Trade("Nursery", "15% off all plants.", 0.18, (EVERY_DAY, 9, 15), "retirees"),
}


def open_shops(
    count: int, streets: Streets, monthly_visits: NDArray[np.float64], rng: np.random.Generator
) -> tuple[list[AdvertiserRow], list[BidRow]]:
    """Budgets follow the traffic near each store: some run out early, and some never do."""
    places = len(monthly_visits)
    bidders = min(_MOST_BIDDERS_ON_A_PLACE, max(count / 6, 1))
    reach = max(round(places * bidders / count), 1)
    advertisers: list[AdvertiserRow] = []
    bids: list[BidRow] = []
    for row in range(count):
        rank, kind = divmod(row, len(TRADES))
        category, trade = list(TRADES.items())[kind]
        store = int(rng.integers(places))
        near = streets.nearest_to(store, reach)
        amounts = trade.bid * rng.lognormal(0, 0.2) * np.linspace(1.2, 0.5, len(near))
        fair_share = float(amounts @ monthly_visits[near]) / bidders
        advertiser = AdvertiserRow(
            f"a{row + 1}",
            street_name(trade.noun, rank),
            category,
            *streets.degrees(store),
            monthly_budget=Decimal(max(round(fair_share * rng.lognormal(-0.2, 0.5) / 5), 1) * 5),
            success_fee=_cents(round(trade.bid * 3, 1)),
        )
        advertisers.append(advertiser)
        bids += _bids(advertiser.advertiser_id, trade, near, amounts)
    return advertisers, bids


def open_branches(
    chains: list[AdvertiserRow], each: int, streets: Streets, rng: np.random.Generator
) -> tuple[list[StoreRow], list[BidRow]]:
    """Each branch stands in a place of its own, and its chain bids on whoever lingers near it."""
    places, stores, bids = streets.rows(), [], []
    for chain in chains:
        chosen = rng.choice(len(places), min(each, len(places)), replace=False)
        for number, place in enumerate((places[n] for n in chosen.tolist()), 2):
            ids = f"{chain.advertiser_id}-{number}", chain.advertiser_id
            position = round(place.latitude + 0.0004, 6), place.longitude  # 44 m from its middle
            name = f"{TRADES[chain.category].noun} at {place.name}"
            stores.append(StoreRow(*ids, name, *position, _BRANCH_TERMS))
        amount, always = _cents(1.5 * TRADES[chain.category].bid), (EVERY_DAY, 0, DAY_MINUTES)
        bids.append(BidRow(chain.advertiser_id, "", "", *always, amount, {"near": "stores"}))
    return stores, bids


def _bids(
    advertiser: str, trade: Trade, near: NDArray[np.int64], amounts: NDArray[np.float64]
) -> Iterator[BidRow]:
    days, start, end = trade.busy
    for rank, (place, amount) in enumerate(zip(map(place_id, near), amounts, strict=True)):
        yield BidRow(advertiser, place, "", EVERY_DAY, 0, DAY_MINUTES, _cents(amount))
        if rank < _BEST_PLACES:
            hours = (days, start * 60, end * 60)
            yield BidRow(advertiser, place, "", *hours, _cents(amount * 1.5))
            yield BidRow(advertiser, place, trade.segment, *hours, _cents(amount * 2.2))


def _cents(amount: float) -> Decimal:
    return Decimal(f"{amount:.2f}")
