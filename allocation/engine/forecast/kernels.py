"""`BidBook.match` for many kinds of query at once, compiled."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocation.engine.lp.kernels import compiled
from allocation.engine.planning import Floats, Ints


class Matcher(NamedTuple):
    list_start: Ints  # as in `Situations`
    list_rules: Ints
    # By rule:
    campaign: Ints  # its position, or -1 if it is not running
    bid: Floats
    segment: Ints  # its column in `belongs`
    min_age: Ints
    window: Ints
    covers: NDArray[np.bool_]  # by window and step
    # By audience:
    belongs: NDArray[np.bool_]
    excluded: NDArray[np.bool_]  # and by campaign
    age: Ints


@compiled
def match_offers(
    matcher: Matcher, rule_list: Ints, step: Ints, audience: Ints
) -> tuple[Ints, Ints, Floats]:
    """Each kind's bidders and their highest bids, as CSR. One pass counts, and the next writes."""
    start = np.zeros(len(rule_list) + 1, np.int64)
    campaigns, bids = np.empty(0, np.int64), np.empty(0)
    for writing in (False, True):
        count = 0
        for kind in range(len(rule_list)):
            who, last = audience[kind], -1
            first, stop = matcher.list_start[rule_list[kind] : rule_list[kind] + 2]
            for n in range(first, stop):
                rule = matcher.list_rules[n]
                campaign = matcher.campaign[rule]
                if (
                    campaign >= 0
                    and matcher.covers[matcher.window[rule], step[kind]]
                    and matcher.belongs[who, matcher.segment[rule]]
                    and matcher.min_age[rule] <= matcher.age[who]
                    and not matcher.excluded[who, campaign]
                ):
                    count += campaign != last
                    last = campaign
                    if writing:
                        campaigns[count - 1], bids[count - 1] = campaign, matcher.bid[rule]
            start[kind + 1] = count
        if not writing:
            campaigns, bids = np.empty(count, np.int64), np.empty(count)
    return start, campaigns, bids
