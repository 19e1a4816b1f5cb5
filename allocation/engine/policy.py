"""What every allocation policy looks like, to the live decision and to a backtest alike.

A policy holds no state between queries. All that it knows comes from the tables (one summary,
and one row for each customer) and from the query, so any number of processes decide alike.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple, Protocol

from allocation.engine.reasons import PACED


class Candidate(NamedTuple):
    """A campaign that bids on a query and passes every limit. Amounts are in currency."""

    campaign: int  # its id, which stays the same from build to build
    bid: float
    charge: float  # the bid, or the budget left if that is less; never includes a surcharge
    budget: float  # for the whole month
    spent: float  # so far this month
    fee: float = 0.0  # paid if the ad is redeemed
    cost: float = 0.0  # of the ad's SMS segments, to the carrier
    total_left: float = inf  # of the total budget, which caps the fee too
    automatic: bool = False  # its bid is already paced, by `auto_bids`


class AutoPrice(NamedTuple):
    """What an automatic campaign pays just now, in currency."""

    per_redemption: float  # × its probability of a redemption is an ad's charge; inf is flat
    ceiling: float  # on that charge: enough to beat its rivals


class Query(NamedTuple):
    """A customer who may be sent an ad now."""

    time: int  # Unix seconds
    month_start: int
    month_end: int
    place: int  # its id
    capacity: int  # the plan's ads for the whole month
    capacity_left: int  # at least 1
    row: bytes | None  # the customer's part of the tables, if they have one
    draw: float  # uniform on [0, 1), the policy's only source of chance


class Choice(NamedTuple):
    """A policy's answer, with the numbers that explain it."""

    candidate: Candidate  # the best candidate, even if it was not good enough
    reason: str  # SENT, or why not
    price: float = 0.0  # the share of the bid held back to save that campaign's budget
    threshold: float = 0.0  # what the customer's slot is expected to earn if it is kept
    # What each candidate is worth to the carrier, before its budget's price. Empty: its charge.
    values: Sequence[float] = ()
    probability: float = 0.0  # that `candidate` is redeemed, if the policy estimates it
    passed_over: str = PACED  # the reason of a candidate that was worth more than the one chosen
    # For each candidate that was weighed, its position, and its value less its budget's price.
    weighed: Sequence[tuple[int, float]] = ()

    def values_of(self, candidates: Sequence[Candidate]) -> Sequence[float]:
        """What each of the `candidates` that the policy was asked about is worth to the carrier."""
        return self.values or [candidate.charge for candidate in candidates]

    def net_value(self, candidates: Sequence[Candidate]) -> float:
        """What the chosen one of `candidates` is worth, less what its budget's price takes."""
        value = self.values_of(candidates)[candidates.index(self.candidate)]
        return value - self.price * self.candidate.charge


class Policy(Protocol):
    """Ranks the candidates of a query, and decides whether the best is worth sending now."""

    def choose(self, query: Query, candidates: Sequence[Candidate]) -> Choice:
        """Pick one of `candidates`, which is never empty and is in order of campaign id."""
        ...

    def values(self, candidates: Sequence[Candidate], fees: Sequence[float]) -> list[float]:
        """What each candidate's ad is worth to the carrier, given the fee that it should bring.

        Unless a policy says otherwise, that is its charge alone.
        """
        return [candidate.charge for candidate in candidates]

    def probability(self, query: Query, campaign: int) -> float | None:
        """The probability that the campaign's ad is redeemed, or None with no model of it."""
        return None

    def auto_price(
        self, query: Query, campaign: int, budget: float, spent: float, total_left: float
    ) -> AutoPrice | None:
        """An automatic campaign's price, given its money. With None, it bids a flat amount."""
        return None
