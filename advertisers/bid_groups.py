"""Bids as people think of them: one amount for several places, segments and hours.

A stored bid has one of each. A group is every combination of its parts, so that it can be turned
into bids, and found in them again, with nothing more to store.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from decimal import Decimal
from itertools import groupby, product
from math import prod
from typing import Any, NamedTuple

from advertisers.models import Bid
from tabular.hours import DAY_MINUTES, EVERY_DAY

WEEK_HOURS = range(7 * 24)  # from Monday's midnight
_DAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


class Window(NamedTuple):
    days: int = EVERY_DAY
    start: int = 0
    end: int = DAY_MINUTES

    def hours(self) -> set[int]:
        """The hours of the week that it touches."""
        end = self.end if self.start < self.end else self.end + DAY_MINUTES
        in_a_day = range(self.start // 60, (end + 59) // 60)
        days = [day for day in range(7) if self.days >> day & 1]
        return {(24 * day + hour) % len(WEEK_HOURS) for day, hour in product(days, in_a_day)}


class BidGroup(NamedTuple):
    """An empty set means any."""

    amount: Decimal
    windows: frozenset[Window] = frozenset([Window()])
    segments: frozenset[int] = frozenset()
    places: frozenset[int] = frozenset()
    categories: frozenset[str] = frozenset()
    market_area: str = ""
    within_m: int | None = None
    near: str = ""

    @property
    def size(self) -> int:
        parts = self.windows, self.segments, self.places, self.categories
        return prod(len(part) or 1 for part in parts)

    @property
    def hours(self) -> set[int]:
        return {hour for window in self.windows for hour in window.hours()}

    def bids(self) -> list[Bid]:
        places: list[int | None] = [*sorted(self.places)]
        segments: list[int | None] = [*sorted(self.segments)]
        combinations = product(
            sorted(self.categories) or [""],
            places or [None],
            segments or [None],
            sorted(self.windows),
        )
        return [
            Bid(
                amount=self.amount,
                place_id=place,
                category=category,
                market_area=self.market_area,
                within_m=self.within_m,
                near=self.near,
                segment_id=segment,
                days=window.days,
                start_minute=window.start,
                end_minute=window.end,
            )
            for category, place, segment, window in combinations
        ]


def grouped(bids: Iterable[Bid]) -> dict[BidGroup, list[int]]:
    """Each group with the ids of its bids, the highest amount first."""
    groups: dict[BidGroup, list[int]] = defaultdict(list)
    for bid in bids:
        groups[_alone(bid)].append(bid.pk)
    for part in ("windows", "segments", "places", "categories"):
        groups = _joined_by(part, groups)
    return dict(sorted(groups.items(), key=lambda each: (-each[0].amount, min(each[1]))))


def windows_of(hours: Collection[int]) -> frozenset[Window]:
    """The runs of these hours in each day. Days with the same run share a window."""
    days_of_run: dict[tuple[int, int], int] = defaultdict(int)
    for day in range(7):
        for start, end in _runs(hour for hour in range(24) if 24 * day + hour in hours):
            days_of_run[60 * start, 60 * end] |= 1 << day
    return frozenset(Window(days, *run) for run, days in days_of_run.items())


def days_in_words(days: int) -> str:
    if days == EVERY_DAY:
        return "Every day"
    runs = _runs(day for day in range(7) if days >> day & 1)
    return ", ".join(
        _DAY_NAMES[first] + (f"–{_DAY_NAMES[end - 1]}" if end - first > 1 else "")
        for first, end in runs
    )


def _runs(ascending: Iterable[int]) -> list[tuple[int, int]]:
    """The first of each unbroken run, and one past its last."""
    runs = (list(run) for _, run in groupby(enumerate(ascending), lambda each: each[1] - each[0]))
    return [(run[0][1], run[-1][1] + 1) for run in runs]


def _alone(bid: Bid) -> BidGroup:
    return BidGroup(
        amount=bid.amount,
        windows=frozenset([Window(bid.days, bid.start_minute, bid.end_minute)]),
        segments=frozenset(filter(None, [bid.segment_id])),
        places=frozenset(filter(None, [bid.place_id])),
        categories=frozenset(filter(None, [bid.category])),
        market_area=bid.market_area,
        within_m=bid.within_m,
        near=bid.near,
    )


def _joined_by(part: str, groups: dict[BidGroup, list[int]]) -> dict[BidGroup, list[int]]:
    """Join the groups that differ only in `part`. "Any" is never joined with a choice."""

    def with_part(group: BidGroup, value: Any) -> BidGroup:
        return group._replace(**{part: value})

    alike = defaultdict(list)
    for group in groups:
        alike[with_part(group, bool(getattr(group, part)))].append(group)
    joined = {}
    for rest, members in alike.items():
        union = frozenset().union(*(getattr(member, part) for member in members))
        joined[with_part(rest, union)] = [id_ for member in members for id_ in groups[member]]
    return joined
