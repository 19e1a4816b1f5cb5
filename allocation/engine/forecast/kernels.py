"""`BidBook.match` for many kinds of query at once, compiled."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocation.engine.bids import MICROS
from allocation.engine.forecast.kinds import AreaLists
from allocation.engine.lp.kernels import compiled
from allocation.engine.planning import Floats, Ints

_NEVER_BEATEN = 2**62


class Matcher(NamedTuple):
    lists: AreaLists
    area_start: Ints  # each area's first rule
    # By rule:
    campaign: Ints  # its position, or -1 if it is not running
    micros: Ints
    segment: Ints  # its column in `belongs`
    min_age: Ints
    window: Ints
    covers: NDArray[np.bool_]  # by window and step
    # By audience:
    belongs: NDArray[np.bool_]
    excluded: NDArray[np.bool_]  # and by campaign
    age: Ints


@compiled
def match_candidates(
    matcher: Matcher, area_list: Ints, step: Ints, audience: Ints
) -> tuple[Ints, Ints, Floats]:
    """Each kind's bidders and their highest bids, as CSR. One pass counts, and the next writes."""
    start = np.zeros(len(area_list) + 1, np.int64)
    campaigns, bids = np.empty(0, np.int64), np.empty(0)
    highest = np.zeros(matcher.excluded.shape[1], np.int64)
    bidders = np.empty_like(highest)
    for writing in (False, True):
        for kind in range(len(area_list)):
            count = _match(matcher, area_list[kind], step[kind], audience[kind], highest, bidders)
            start[kind + 1] = start[kind] + count
            if writing:
                bidders[:count].sort()
            for n in range(count):
                if writing:
                    campaigns[start[kind] + n] = bidders[n]
                    bids[start[kind] + n] = highest[bidders[n]] / MICROS
                highest[bidders[n]] = 0
        if not writing:
            campaigns, bids = np.empty(start[-1], np.int64), np.empty(start[-1])
    return start, campaigns, bids


@compiled
def _match(matcher: Matcher, at: int, step: int, who: int, highest: Ints, bidders: Ints) -> int:
    """List one kind's `bidders`, and return how many. `highest` is by campaign, and comes as 0."""
    lists, count = matcher.lists, 0
    excluded_here = lists.excluded[lists.excluded_start[at] : lists.excluded_start[at + 1]]
    for campaign in excluded_here:
        highest[campaign] = _NEVER_BEATEN
    for area in lists.area[lists.start[at] : lists.start[at + 1]]:
        for rule in range(matcher.area_start[area], matcher.area_start[area + 1]):
            campaign, micros = matcher.campaign[rule], matcher.micros[rule]
            if (
                campaign >= 0
                and micros > highest[campaign]
                and micros >= lists.floor[at]
                and matcher.covers[matcher.window[rule], step]
                and matcher.belongs[who, matcher.segment[rule]]
                and matcher.min_age[rule] <= matcher.age[who]
                and not matcher.excluded[who, campaign]
            ):
                if not highest[campaign]:
                    bidders[count] = campaign
                    count += 1
                highest[campaign] = micros
    for campaign in excluded_here:
        highest[campaign] = 0
    return count
