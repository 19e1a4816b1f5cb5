"""The data of LP_BC, in the paper's letters: advertisers i, queries j and customers k."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allocation.engine.planning import Floats, Ints

Positions = NDArray[np.int32]
Bids = Iterable[tuple[int, float]]  # (i, u_ij)


class Columns(NamedTuple):
    """One entry for each variable x_ij, in order of query."""

    query: Ints
    entry: Ints  # position in `BidLists.bidder` and `BidLists.bid`
    bidder: Positions
    bid: Floats


@dataclass(frozen=True)
class BidLists:
    """The bids on each kind of query. Queries of one kind share a list, to save time and memory."""

    first: Ints  # kind n has the entries from first[n] up to first[n + 1]
    bidder: Positions  # i, at most once in a list
    bid: Floats  # u_ij, above 0

    @classmethod
    def of(cls, lists: Iterable[Bids]) -> "BidLists":
        """Flatten each kind's list of (advertiser, bid) into arrays, leaving out bids of 0."""
        positive = [[(i, bid) for i, bid in bids if bid > 0] for bids in lists]
        return cls(
            first=offsets([len(bids) for bids in positive]),
            bidder=np.array([i for bids in positive for i, _ in bids], np.int32),
            bid=np.array([bid for bids in positive for _, bid in bids], np.float64),
        )

    def __len__(self) -> int:
        return len(self.first) - 1


@dataclass(frozen=True)
class Problem:
    budget: Floats  # b_i, or inf
    capacity: Floats  # c_k, or inf
    first_query: Ints  # S_k runs from first_query[k] up to first_query[k + 1]
    arrivals: Floats  # p_j; above 1 where queries that differ only in their time are merged
    kind: Positions  # each query's list of bids
    bids: BidLists

    @classmethod
    def of(
        cls,
        *,
        budget: ArrayLike,
        capacity: ArrayLike,
        customer: ArrayLike,
        arrivals: ArrayLike,
        bids: Sequence[Bids],
    ) -> "Problem":
        """Build a problem from one entry for each query. They must be in order of customer."""
        capacity = np.array(capacity, np.float64)
        kinds: dict[tuple[tuple[int, float], ...], int] = {}
        kind = [kinds.setdefault(tuple(each), len(kinds)) for each in bids]
        return cls(
            budget=np.array(budget, np.float64),
            capacity=capacity,
            first_query=np.searchsorted(np.asarray(customer), np.arange(len(capacity) + 1)),
            arrivals=np.array(arrivals, np.float64),
            kind=np.array(kind, np.int32),
            bids=BidLists.of(kinds),
        )

    def without_capacities(self) -> "Problem":
        """The same problem with no cap on any customer's ads: LP_B."""
        return replace(self, capacity=np.full_like(self.capacity, np.inf))

    def without_budgets(self) -> "Problem":
        """The same problem with every budget infinite: LP_C."""
        return replace(self, budget=np.full_like(self.budget, np.inf))

    def part(self, customers: Ints) -> "Problem":
        """Those customers' queries alone, with their share of each budget."""
        queries = spans(self.first_query, customers)
        return replace(
            self,
            budget=self.budget * (len(customers) / len(self.capacity)),
            capacity=self.capacity[customers],
            first_query=offsets(np.diff(self.first_query)[customers]),
            arrivals=self.arrivals[queries],
            kind=self.kind[queries],
        )

    @property
    def size(self) -> int:
        """The number of variables."""
        return int(np.diff(self.bids.first).astype(np.int32)[self.kind].sum(dtype=np.int64))

    @cached_property
    def customer(self) -> Ints:
        """The customer k of each query."""
        return np.repeat(np.arange(len(self.capacity)), np.diff(self.first_query))

    @cached_property
    def columns(self) -> Columns:
        """Each variable x_ij, with its query, its advertiser and its bid."""
        entry = spans(self.bids.first, self.kind)
        query = np.repeat(np.arange(len(self.kind)), np.diff(self.bids.first)[self.kind])
        return Columns(query, entry, self.bids.bidder[entry], self.bids.bid[entry])


class Solution(NamedTuple):
    x: Floats  # feasible, in the order of `Problem.columns`
    value: float
    bound: float  # no feasible x is worth more


def offsets(lengths: ArrayLike) -> Ints:
    """Where each of several runs starts when they are laid end to end, and where the last ends."""
    return np.concatenate(([0], np.cumsum(lengths, dtype=np.int64)))


def spans(first: Ints, runs: Ints | Positions) -> Ints:
    """For runs that start at the offsets `first`, every position in the chosen `runs`."""
    lengths = first[runs + 1] - first[runs]
    starts = offsets(lengths)
    return np.arange(starts[-1]) + np.repeat(first[runs] - starts[:-1], lengths)
