"""Queries that draw the same bids are of one kind, whatever their date.

A *situation* is a place, at all those steps of the week in which the same bid rules hold there.
A *kind* is a situation and an audience. Bids under the floor and excluded places and segments are
left out here, so no table counts on them.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocation.engine.bids import ANY, MICROS, Audience, BidBook, BidRule
from allocation.engine.forecast.sparse import Csr
from allocation.engine.forecast.week import WEEK_STEPS, open_minutes
from allocation.engine.limits import SendingHours
from allocation.engine.planning import Ints, Market

_NONE = np.zeros(0, np.int64)


class Situations(NamedTuple):
    at: Ints  # by place and step of its week; outside sending hours, as at the nearest step inside
    start: Ints  # each place's first
    place: Ints  # by situation
    step: Ints  # by situation: one of its steps
    # Places that draw the same rules share a list of them, so memory is not bids times places.
    rule_list: Ints  # by place
    list_start: Ints  # each list's first entry in `list_rules`
    list_rules: Ints  # rows of `table`, in order of campaign and then amount
    table: Ints  # the bid rules, in the columns of BidRule
    window: Ints  # by rule: its row in `covers`
    covers: NDArray[np.bool_]  # by window of days and hours, and step


class Kinds(NamedTuple):
    situation: Ints
    audience: Ints  # position in `Forecast.audiences`
    offers: Csr  # positions in `Market.campaigns`, ascending, and their bids


def situations_of(market: Market) -> Situations:
    campaigns = market.campaigns
    exclusions = frozenset(
        (place, campaign)
        for campaign, terms in zip(campaigns.ids.tolist(), campaigns.terms, strict=True)
        for place in terms.excluded_places
    )
    place_ids = tuple(market.place_ids.tolist())
    return _situations(market.bids, place_ids, market.hours, market.floor, exclusions)


@lru_cache(maxsize=1)  # every shard asks, and a backtest each night, of the same book
def _situations(
    book: BidBook,
    place_ids: tuple[int, ...],
    hours: SendingHours,
    floor: int,
    exclusions: frozenset[tuple[int, int]],
) -> Situations:
    rules = sorted(
        (rule for rules in book.by_area.values() for rule in rules),
        key=lambda rule: (rule.campaign, rule.micros),
    )
    table = np.array(rules, np.int64).reshape(len(rules), len(BidRule._fields))
    window, covers = _windows(rules, hours)
    rule_list, lists = _rule_lists(book, place_ids, rules, floor, exclusions)

    splits: dict[bytes, tuple[Ints, Ints]] = {}
    of_list = []
    for members in lists:
        used = np.unique(window[members])
        if used.tobytes() not in splits:
            splits[used.tobytes()] = _split_week(covers[used])
        of_list.append(splits[used.tobytes()])
    steps = [of_list[n][0] for n in rule_list]
    start = np.cumsum([0, *map(len, steps)])
    at = np.array([of_list[n][1] for n in rule_list], np.int64).reshape(-1, WEEK_STEPS)
    return Situations(
        at=at + start[:-1, None],
        start=start,
        place=np.repeat(np.arange(len(place_ids)), np.diff(start)),
        step=np.concatenate([_NONE, *steps]),
        rule_list=np.array(rule_list, np.int64),
        list_start=np.cumsum([0, *map(len, lists)]),
        list_rules=np.concatenate([_NONE, *lists]),
        table=table,
        window=window,
        covers=covers,
    )


def _windows(rules: Sequence[BidRule], hours: SendingHours) -> tuple[Ints, NDArray[np.bool_]]:
    """Each rule's window of days and hours, and the steps whose middle each window covers."""
    first, length = open_minutes(hours)
    minutes = np.minimum(first + length // 2, hours.end - 1).tolist()
    windows = {(rule.days, rule.start, rule.end): rule for rule in rules}
    covers = [
        [rule.covers(day, minute) for day in range(7) for minute in minutes]
        for rule in windows.values()
    ]
    numbers = {window: index for index, window in enumerate(windows)}
    return (
        np.array([numbers[rule.days, rule.start, rule.end] for rule in rules], np.int64),
        np.array(covers, bool).reshape(len(windows), WEEK_STEPS),
    )


def _rule_lists(
    book: BidBook,
    place_ids: Sequence[int],
    rules: Sequence[BidRule],
    floor: int,
    exclusions: frozenset[tuple[int, int]],
) -> tuple[list[int], list[Ints]]:
    """Each place's list, and the positions in `rules` that each list holds."""
    in_area, excluded_at = defaultdict(list), defaultdict(set)
    for index, rule in enumerate(rules):
        in_area[book.area_of(rule)].append(index)
    for place, campaign in exclusions:
        excluded_at[place].add(campaign)
    campaigns, micros = np.array([(r.campaign, r.micros) for r in rules]).reshape(-1, 2).T

    numbers: dict[object, int] = {}
    rule_list: list[int] = []
    lists: list[Ints] = []
    for place in place_ids:
        fences = (place, *book.geography.fences_over(place))
        areas, least = book.areas_at(place), max(floor, book.geography.floor(fences))
        excluded = frozenset(each for fence in fences for each in excluded_at.get(fence, ()))
        rule_list.append(numbers.setdefault((areas, least, excluded), len(numbers)))
        if len(numbers) > len(lists):
            members = np.sort(np.concatenate([_NONE, *(in_area[area] for area in areas)]))
            members = members[micros[members] >= least]
            lists.append(members[~np.isin(campaigns[members], list(excluded))])
    return rule_list, lists


def _split_week(covers: NDArray[np.bool_]) -> tuple[Ints, Ints]:
    """Group the steps that the same windows cover: one step of each group, and each's group."""
    patterns = [pattern.tobytes() for pattern in covers.T]
    return np.unique(np.array(patterns, dtype=object), return_index=True, return_inverse=True)[1:]


def distinct_audiences(
    market: Market, audiences: Sequence[Audience]
) -> tuple[list[Audience], Ints]:
    """Merge the audiences that no bid tells apart: those left, and where each one went."""
    rules = dict(zip(BidRule._fields, situations_of(market).table.T, strict=True))
    segments = frozenset(np.unique(rules["segment"]).tolist()).union(
        *(terms.excluded_segments for terms in market.campaigns.terms)
    )
    ages = np.unique(rules["min_age"]).tolist()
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
    # Imported late: web workers import the forecast, and never need numba.
    from allocation.engine.forecast.kernels import Matcher, match_offers

    situations, campaigns = situations_of(market), market.campaigns
    rules = dict(zip(BidRule._fields, situations.table.T.copy(), strict=True))
    running = (
        (campaigns.spent < campaigns.budget)
        & (campaigns.ends > np.maximum(campaigns.starts, market.now))
        & np.array([terms.total_left > 0 for terms in campaigns.terms], bool)
    )
    campaign = np.searchsorted(campaigns.ids, rules["campaign"])
    segments, segment = np.unique(rules["segment"], return_inverse=True)
    belongs = np.array(
        [[one == ANY or one in each.segments for one in segments.tolist()] for each in audiences],
        dtype=bool,
    ).reshape(len(audiences), len(segments))
    excluded = np.zeros((len(audiences), len(campaigns.ids)), bool)
    for index, terms in enumerate(campaigns.terms):
        if unwanted := terms.excluded_segments:
            excluded[:, index] = [not each.segments.isdisjoint(unwanted) for each in audiences]

    matcher = Matcher(
        list_start=situations.list_start,
        list_rules=situations.list_rules,
        campaign=np.where(np.isin(rules["campaign"], campaigns.ids[running]), campaign, -1),
        bid=rules["micros"] / MICROS,
        segment=segment,
        min_age=rules["min_age"],
        window=situations.window,
        covers=situations.covers,
        belongs=belongs,
        excluded=excluded,
        age=np.array([each.age for each in audiences], np.int64),
    )
    rule_list = situations.rule_list[situations.place[situation]]
    offers = match_offers(matcher, rule_list, situations.step[situation], audience)
    return Kinds(situation, audience, Csr(*offers))
