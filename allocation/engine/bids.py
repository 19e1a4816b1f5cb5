"""Which campaigns bid on a query, and how much."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

ANY = -1
MICROS = 1_000_000
DAY_MINUTES = 24 * 60
EVERY_DAY = 0b1111111


class BidRule(NamedTuple):
    campaign: int  # ids, not positions
    place: int  # or ANY
    segment: int  # or ANY
    days: int  # bit 0 is Monday
    start: int  # minute of the place's day, included
    end: int  # not included; before `start`, the hours run past midnight into the next day
    micros: int
    min_age: int = 0

    def covers(self, weekday: int, minute: int) -> bool:
        if self.start < self.end:
            return self.start <= minute < self.end and bool(self.days >> weekday & 1)
        if minute >= self.start:
            return bool(self.days >> weekday & 1)
        return minute < self.end and bool(self.days >> (weekday - 1) % 7 & 1)


class Audience(NamedTuple):
    """All that a bid can ask about a customer."""

    segments: frozenset[int] = frozenset()
    age: int = 0  # the least age that they are known to have reached


class BidBook:
    def __init__(self, rules: Iterable[BidRule]) -> None:
        self.rules = list(rules)
        self._by_place: dict[int, list[BidRule]] = defaultdict(list)
        for rule in sorted(self.rules, key=lambda rule: rule.micros):
            if rule.micros > 0:
                self._by_place[rule.place].append(rule)

    def match(self, place: int, audience: Audience, weekday: int, minute: int) -> list[BidRule]:
        """Each campaign's highest matching rule, in order of campaign id."""
        best: dict[int, BidRule] = {}
        segments, age = audience
        for rules in (self._by_place.get(place, ()), self._by_place.get(ANY, ())):
            for rule in rules:
                if (
                    (rule.segment == ANY or rule.segment in segments)
                    and rule.min_age <= age
                    and rule.covers(weekday, minute)
                    and rule.micros >= best.get(rule.campaign, rule).micros
                ):
                    best[rule.campaign] = rule
        return sorted(best.values())
