"""A what-if's search for the floor that earns most, and its test of income if bids fall."""

from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_DOWN, Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from allocation.engine.bids import BidBook, BidRule
from allocation.engine.month import Month
from allocation.engine.planning import Market
from common.money import from_micros

_QUANTILES = (0.1, 0.35, 0.65, 0.9)  # of the queries' highest bids: the first floors to try
_STEPS = 5  # further floors, beside the best so far
_RISE = 3  # the factor from the highest floor tried to the next, while that one is the best
_NOISE = 0.002  # of the income: floors that differ by less are taken to earn the same
_BID_SHARES = (0.75, 0.5)  # of each manual bid, that is left after a fall
_CENT = Decimal("0.01")
MOST_RUNS = 1 + len(_QUANTILES) + _STEPS + 2 * len(_BID_SHARES)


class Earnings(NamedTuple):
    """A month's result over all plans, at one floor and with this share of each manual bid."""

    floor: float
    bid_share: float
    ads: float
    income: float
    text_cost: float

    @property
    def net(self) -> float:
        return round(self.income - self.text_cost, 2)


def study(
    month: Month,
    earnings: Callable[[Decimal, float], Earnings],
    *,
    present: Decimal,
    asked: Decimal,
) -> dict[str, Any]:
    """The floors tried and the best of them, and the earnings at lower bids, as they are stored."""
    bids = sorted(max(rule.micros for rule in query.bids) for query in month.queries)
    first = {_in_cents(from_micros(bids[int(share * len(bids))])) for share in _QUANTILES}
    tried = {floor: earnings(floor, 1.0) for floor in sorted({present, asked, Decimal(0), *first})}

    def leaders() -> set[Decimal]:
        """The floors that earn most, as far as a simulation can tell them apart."""
        most = max(each.net for each in tried.values())
        return {floor for floor, each in tried.items() if most - each.net <= _NOISE * abs(most)}

    for _ in range(_STEPS):
        if (floor := _next_floor(sorted(tried), leaders())) is not None:
            tried[floor] = earnings(floor, 1.0)
    best = present if present in leaders() else max(sorted(tried), key=lambda f: tried[f].net)
    falls = [
        earnings(floor, share) for floor in sorted({present, best}) for share in (1.0, *_BID_SHARES)
    ]
    return {
        "present_floor": float(present),
        "best_floor": float(best),
        "floors": [_record(each) for _, each in sorted(tried.items())],
        "falls": list(map(_record, falls)),
    }


def with_prices(market: Market, floor: int, bid_share: float) -> Market:
    """The market with this floor, and each manual bid cut to this share of its amount.

    Nobody cuts a bid to where it takes no part, so one stops at the floor.
    """
    geography = market.bids.geography

    def cut(rule: BidRule) -> BidRule:
        least = min(max(floor, geography.floor([rule.place])), rule.micros)
        lower = max(round(bid_share * rule.micros), least)
        return rule if rule.automatic else rule._replace(micros=lower)

    bids = market.bids if bid_share == 1 else BidBook(map(cut, market.bids.rules), geography)
    return replace(market, floor=floor, bids=bids)


def _next_floor(tried: list[Decimal], leaders: set[Decimal]) -> Decimal | None:
    """A floor above all if the highest leads, or else halfway across a leader's widest gap."""
    # Automatic bids pay the least that they may, so a floor under that says nothing of higher ones.
    if tried[-1] in leaders or tried[-1] <= _CENT:
        return _RISE * max(tried[-1], _CENT)
    gaps = (gap for gap in pairwise(tried) if leaders.intersection(gap))
    low, high = max(gaps, key=lambda gap: gap[1] - gap[0])
    middle = _in_cents((low + high) / 2)
    return None if middle in tried else middle


def _in_cents(amount: Decimal) -> Decimal:
    """Rounded down, since a floor just above a bid would lose it."""
    return amount.quantize(_CENT, ROUND_DOWN)


def _record(earnings: Earnings) -> dict[str, float]:
    return earnings._asdict() | {"net": earnings.net}
