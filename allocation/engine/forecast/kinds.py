"""Queries that draw the same bids are of one kind, whatever their date.

A *situation* is a place, at all those steps of the week in which the same bid rules hold there.
A *kind* is a situation and an audience.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from allocation.engine.bids import ANY, MICROS, Audience, BidBook, BidRule
from allocation.engine.forecast.sparse import Csr, spread, starts
from allocation.engine.forecast.week import DAY_STEPS, WEEK_STEPS, open_minutes
from allocation.engine.limits import SendingHours
from allocation.engine.planning import Ints, Market


class Situations(NamedTuple):
    at: Ints  # by place and step of its week; outside sending hours, as at the nearest step inside
    start: Ints  # each place's first
    rule_start: Ints  # each situation's first entry in `rules`
    rules: Ints  # rows of `table`, in order of campaign and then amount
    table: Ints  # the bid rules, in the columns of BidRule

    @property
    def place(self) -> Ints:
        return np.repeat(np.arange(len(self.at)), np.diff(self.start))


class Kinds(NamedTuple):
    situation: Ints
    audience: Ints  # position in `Forecast.audiences`
    offers: Csr  # positions in `Market.campaigns`, ascending, and their bids


def situations_of(market: Market) -> Situations:
    return _situations(market.bids, tuple(market.place_ids.tolist()), market.hours)


@lru_cache(maxsize=1)  # a backtest asks each night, of the same book
def _situations(book: BidBook, place_ids: tuple[int, ...], hours: SendingHours) -> Situations:
    position = {place: index for index, place in enumerate(place_ids)} | {ANY: len(place_ids)}
    rules = sorted(
        (rule for rule in book.rules if rule.micros > 0 and rule.place in position),
        key=lambda rule: (rule.campaign, rule.micros),
    )
    first, length = open_minutes(hours)
    minutes = np.minimum(first + length // 2, hours.end - 1).tolist()
    windows = {(rule.days, rule.start, rule.end): rule for rule in rules}
    covers = np.array(
        [
            [rule.covers(day, minute) for day in range(7) for minute in minutes]
            for rule in windows.values()
        ],
        dtype=bool,
    ).reshape(len(windows), 7 * DAY_STEPS)
    numbers = {window: index for index, window in enumerate(windows)}
    window = np.array([numbers[rule.days, rule.start, rule.end] for rule in rules], dtype=np.int64)
    local: list[list[int]] = [[] for _ in position]
    for index, rule in enumerate(rules):
        local[position[rule.place]].append(index)

    at = np.zeros((len(place_ids), WEEK_STEPS), dtype=np.int64)
    start, members = [0], []
    splits: dict[bytes, tuple[Ints, Ints]] = {}
    for place in range(len(place_ids)):
        here = np.array(sorted(local[place] + local[-1]), dtype=np.int64)
        used = np.unique(window[here])
        if used.tobytes() not in splits:
            splits[used.tobytes()] = _split_week(covers[used])
        examples, of_step = splits[used.tobytes()]
        at[place] = start[-1] + of_step
        start.append(start[-1] + len(examples))
        members += [here[covers[window[here], step]] for step in examples]
    return Situations(
        at,
        np.array(start),
        np.cumsum([0, *map(len, members)]),
        np.concatenate([np.zeros(0, dtype=np.int64), *members]),
        np.array(rules, dtype=np.int64).reshape(len(rules), len(BidRule._fields)),
    )


def _split_week(covers: np.ndarray) -> tuple[Ints, Ints]:
    """Group the steps that the same windows cover: one step of each group, and each's group."""
    patterns = [pattern.tobytes() for pattern in covers.T]
    return np.unique(np.array(patterns, dtype=object), return_index=True, return_inverse=True)[1:]


def distinct_audiences(
    situations: Situations, audiences: Sequence[Audience]
) -> tuple[list[Audience], Ints]:
    """Merge the audiences that no bid tells apart: those left, and where each one went."""
    rules = BidRule(*situations.table.T)
    segments, ages = frozenset(np.unique(rules.segment).tolist()), np.unique(rules.min_age).tolist()
    merged: dict[Audience, int] = {}
    positions = [
        merged.setdefault(
            Audience(wanted & segments, max((least for least in ages if least <= age), default=0)),
            len(merged),
        )
        for wanted, age in audiences
    ]
    return list(merged), np.array(positions, dtype=np.int64)


def price_kinds(
    market: Market, audiences: Sequence[Audience], situation: Ints, audience: Ints
) -> Kinds:
    """The highest matching bid of each campaign that has money and days left."""
    situations, campaigns = situations_of(market), market.campaigns
    rules = dict(zip(BidRule._fields, situations.table.T, strict=True))
    running = (campaigns.spent < campaigns.budget) & (
        campaigns.ends > np.maximum(campaigns.starts, market.now)
    )
    segments, segment = np.unique(rules["segment"], return_inverse=True)
    belongs = np.array(
        [[one == ANY or one in each.segments for one in segments.tolist()] for each in audiences],
        dtype=bool,
    ).reshape(len(audiences), len(segments))
    ages = np.array([each.age for each in audiences], dtype=np.int64)

    kind, entry = spread(situations.rule_start, situation)
    rule, who = situations.rules[entry], audience[kind]
    matches = (
        np.isin(rules["campaign"], campaigns.ids[running])[rule]
        & belongs[who, segment[rule]]
        & (rules["min_age"][rule] <= ages[who])
    )
    kind, rule = kind[matches], rule[matches]
    campaign = np.searchsorted(campaigns.ids, rules["campaign"])[rule]
    highest = (np.diff(kind, append=-1) != 0) | (np.diff(campaign, append=-1) != 0)
    bids = rules["micros"][rule[highest]] / MICROS
    offers = Csr(starts(kind[highest], len(situation)), campaign[highest], bids)
    return Kinds(situation, audience, offers)
