"""Queries that draw the same bids are of one kind, whatever their date.

A *situation* is a place, at all those steps of the week in which the same bid rules hold there.
A *kind* is a situation and an audience. Bids under the floor and excluded places and segments are
left out here, so no table counts on them.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache, reduce
from operator import or_
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocation.engine.bids import ANY, LEAST_AUTO_BID, MICROS, Audience, BidBook, BidRule
from allocation.engine.forecast.sparse import Csr
from allocation.engine.forecast.week import WEEK_STEPS, open_minutes
from allocation.engine.limits import SendingHours
from allocation.engine.planning import Floats, Ints, Market

_NONE = np.zeros(0, np.int64)
_OVER_ANY_FLOOR = 2**61  # micros


class AreaLists(NamedTuple):
    start: Ints  # each list's first entry in `area`
    area: NDArray[np.int32]
    floor: Ints  # by list, in micros
    excluded_start: Ints  # each list's first entry in `excluded`
    excluded: Ints  # positions in `Market.campaigns`


class Situations(NamedTuple):
    at: Ints  # by place and step of its week; outside sending hours, as at the nearest step inside
    start: Ints  # each place's first
    place: Ints  # by situation
    step: Ints  # by situation: one of its steps
    # A place lists the areas that hold it and an area its rules, so no bid is stored by place.
    area_list: Ints  # by place; those that draw the same bids share one
    areas: AreaLists
    area_start: Ints  # each area's first row in `table`
    table: Ints  # the bid rules, in the columns of BidRule
    window: Ints  # by rule: its row in `covers`
    covers: NDArray[np.bool_]  # by window of days and hours, and step


class Kinds(NamedTuple):
    situation: Ints
    audience: Ints  # position in `Forecast.audiences`
    candidates: Csr  # positions in `Market.campaigns`, ascending, and their bids

    def highest_bids(self) -> Floats:
        """The highest bid on each kind of query, or 0 if it has none."""
        start, highest = self.candidates.start, np.zeros(len(self.situation))
        some = np.diff(start) > 0
        highest[some] = np.maximum.reduceat(self.candidates.value, start[:-1][some])
        return highest


def situations_of(market: Market) -> Situations:
    """Group each place's half-hours of the week into situations, in which the same bids hold."""
    exclusions = frozenset(
        (place, campaign)
        for campaign, terms in enumerate(market.campaigns.terms)
        for place in terms.excluded_places
    )
    place_ids = tuple(market.place_ids.tolist())
    return _cached_situations(market.bids, place_ids, market.hours, market.floor, exclusions)


@lru_cache(maxsize=1)  # every shard asks, and a backtest each night, of the same book
def _cached_situations(
    book: BidBook,
    place_ids: tuple[int, ...],
    hours: SendingHours,
    floor: int,
    exclusions: frozenset[tuple[int, int]],
) -> Situations:
    """Work out `situations_of`, from arguments that can be a cache's key."""
    rules = [rule for rules in book.by_area.values() for rule in rules]
    table = np.array(rules, np.int64).reshape(len(rules), len(BidRule._fields))
    area_start = np.cumsum([0, *map(len, book.by_area.values())])
    window, covers = _windows(rules, hours)
    area_list, areas = _area_lists(book, place_ids, floor, exclusions)

    # Sets of windows are the bits of a number, which are quick to join and to compare.
    of_area = [sum({1 << n for n in own.tolist()}) for own in np.split(window, area_start[1:-1])]
    splits: dict[int, tuple[Ints, Ints]] = {}
    of_list = []
    for members in np.split(areas.area, areas.start[1:-1]):
        used = reduce(or_, map(of_area.__getitem__, members.tolist()), 0)
        if used not in splits:
            splits[used] = _split_week(covers[[n for n in range(len(covers)) if used >> n & 1]])
        of_list.append(splits[used])
    steps = [of_list[n][0] for n in area_list]
    start = np.cumsum([0, *map(len, steps)])
    at = np.array([of_list[n][1] for n in area_list], np.int64).reshape(-1, WEEK_STEPS)
    return Situations(
        at=at + start[:-1, None],
        start=start,
        place=np.repeat(np.arange(len(place_ids)), np.diff(start)),
        step=np.concatenate([_NONE, *steps]),
        area_list=np.array(area_list, np.int64),
        areas=areas,
        area_start=area_start,
        table=table,
        window=window,
        covers=covers,
    )


def _windows(rules: Sequence[BidRule], hours: SendingHours) -> tuple[Ints, NDArray[np.bool_]]:
    """Each rule's window of days and hours, and the steps whose middle each window covers."""
    first, length = open_minutes(hours)
    minutes = np.minimum(first + length // 2, hours.end - 1).tolist()
    # Sorted, since the order of a book's areas depends on the edits that led to it.
    in_order = sorted(rules, key=_window_order)
    windows = {(rule.days, rule.start, rule.end): rule for rule in in_order}
    covers = [
        [rule.covers(day, minute) for day in range(7) for minute in minutes]
        for rule in windows.values()
    ]
    numbers = {window: index for index, window in enumerate(windows)}
    return (
        np.array([numbers[rule.days, rule.start, rule.end] for rule in rules], np.int64),
        np.array(covers, bool).reshape(len(windows), WEEK_STEPS),
    )


def _window_order(rule: BidRule) -> tuple[int, ...]:
    """Sort by campaign and amount, and automatic bids, which have no amount, by their hours."""
    hours = (rule.days, rule.start, rule.end) if rule.automatic else ()
    return rule.campaign, rule.micros, *hours


def _area_lists(
    book: BidBook, place_ids: Sequence[int], floor: int, exclusions: frozenset[tuple[int, int]]
) -> tuple[list[int], AreaLists]:
    """Group places with the same areas, floor and exclusions: each one's list, and the lists."""
    position, excluded_at = {area: n for n, area in enumerate(book.by_area)}, defaultdict(set)
    for place, campaign in exclusions:
        excluded_at[place].add(campaign)

    numbers: dict[tuple[bytes, int, frozenset[int]], int] = {}
    area_list = []
    for place in place_ids:
        fences = (place, *book.geography.fences_over(place))
        areas = np.array([position[area] for area in book.areas_at(place)], np.int32)
        least = max(floor, book.geography.floor(fences))
        excluded = frozenset(each for fence in fences for each in excluded_at.get(fence, ()))
        area_list.append(numbers.setdefault((areas.tobytes(), least, excluded), len(numbers)))
    return area_list, AreaLists(
        start=np.cumsum([0, *(len(areas) // 4 for areas, _, _ in numbers)]),
        area=np.frombuffer(bytearray().join(areas for areas, _, _ in numbers), np.int32),
        floor=np.array([least for _, least, _ in numbers], np.int64),
        excluded_start=np.cumsum([0, *(len(excluded) for _, _, excluded in numbers)]),
        excluded=np.array([each for _, _, excluded in numbers for each in excluded], np.int64),
    )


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
    """Find each kind's candidates: the highest bid of each campaign with money and days left.

    An automatic campaign is listed at the going rate, which its flat bid starts from.
    """
    # Imported late: web workers import the forecast, and never need numba.
    from allocation.engine.forecast.kernels import Matcher, match_candidates

    situations, campaigns = situations_of(market), market.campaigns
    rules = dict(zip(BidRule._fields, situations.table.T.copy(), strict=True))
    running = (campaigns.left > 0) & (campaigns.ends > np.maximum(campaigns.starts, market.now))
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
        lists=situations.areas,
        area_start=situations.area_start,
        campaign=np.where(np.isin(rules["campaign"], campaigns.ids[running]), campaign, -1),
        micros=np.where(rules["automatic"], _OVER_ANY_FLOOR, rules["micros"]),
        segment=segment,
        min_age=rules["min_age"],
        window=situations.window,
        covers=situations.covers,
        belongs=belongs,
        excluded=excluded,
        age=np.array([each.age for each in audiences], np.int64),
    )
    area_list = situations.area_list[situations.place[situation]]
    candidates = Csr(*match_candidates(matcher, area_list, situations.step[situation], audience))
    if (automatic := campaigns.automatic[candidates.column]).any():
        flat = np.maximum(least_auto_bids(market, situation), market.bids.going_rate / MICROS)
        candidates.value[automatic] = flat[candidates.owner[automatic]]
    return Kinds(situation, audience, candidates)


def least_auto_bids(market: Market, situation: Ints) -> Floats:
    """The least that an automatic campaign pays in each of these situations."""
    situations = situations_of(market)
    floors = situations.areas.floor[situations.area_list[situations.place[situation]]]
    return np.maximum(floors, LEAST_AUTO_BID) / MICROS
