"""What stops a campaign whose own terms are in order: bids that can never match or never count."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from advertisers.models import Campaign
from allocation.engine.bids import ANY, ANYWHERE, DAY_MINUTES, EVERY_DAY, BidBook, BidRule
from allocation.engine.geography import Geography, week_spans
from allocation.tables.catalog import Catalog
from allocation.tables.catalog_keeper import current_catalog
from common import display
from common.money import to_micros

Spans = Sequence[tuple[int, int]]  # minutes since Monday began

_WORDS = {
    "small_audience": (
        "Audience too small",
        "Your bids' segments have too few customers to be targeted. Pick larger ones.",
    ),
    "no_places": (
        "Bids cover no place",
        "No place meets your bids' conditions. Widen the distance or pick other places.",
    ),
    "all_excluded": ("All excluded", "You exclude every place or segment that your bids name."),
    "under_floor": (
        "Bids are under the floor",
        "Wherever they apply, the operator's least bid is higher. Raise them.",
    ),
    "no_hours": (
        "Bids are outside sending hours",
        "Ads are only sent between {hours}. Move your bids into those hours.",
    ),
    "stores_closed": (
        "Stores are closed",
        "None of your stores is open while your bids apply and ads are sent.",
    ),
}
CODES = tuple(_WORDS)
_USABLE = len(CODES)


class Finding(NamedTuple):
    code: str
    label: str
    advice: str
    share: float | None = None  # of the visits that the bids matched


def bid_obstacles(campaigns: Sequence[Campaign]) -> dict[int, Finding]:
    """For each campaign with no usable bid, what stops the bid that gets furthest."""
    catalog = current_catalog()
    rules: dict[int, list[BidRule]] = defaultdict(list)
    for rule in catalog.read_rules([c for c in campaigns if c.pk not in catalog.campaigns]):
        rules[rule.campaign].append(rule)
    found = {}
    for campaign in campaigns:
        own = catalog.bids.by_campaign.get(campaign.pk) or rules[campaign.pk]
        furthest = 0
        for step in _steps_passed(campaign, [rule for rule in own if rule.micros], catalog):
            if (furthest := max(furthest, step)) == _USABLE:
                break
        else:
            label, advice = _WORDS[CODES[furthest]]
            hours = " and ".join(map(display.clock, catalog.hours))
            found[campaign.pk] = Finding(CODES[furthest], label, advice.format(hours=hours))
    return found


def _steps_passed(campaign: Campaign, rules: list[BidRule], catalog: Catalog) -> Iterator[int]:
    """For each bid, the position in CODES of what stops it."""
    geography, floor = catalog.bids.geography, to_micros(catalog.carrier.floor)
    sending = week_spans([(EVERY_DAY, *catalog.hours)])
    stores = geography.stores_of.get(campaign.advertiser_id, ())
    always = [(0, 7 * DAY_MINUTES)]
    opening = list({span for store in stores for span in store.opening_hours or always})
    excluded = frozenset(campaign.excluded_places)
    for rule in rules:
        covers, least = _lowest_floor(geography, where_only(rule), excluded, floor)
        hours = _overlap(week_spans([(rule.days, rule.start, rule.end)]), sending)
        tests = (
            covers,
            least is not None and rule.segment not in campaign.excluded_segments,
            rule.micros >= (least or 0),
            hours,
            _overlap(hours, opening or always),
        )
        yield next((step for step, passed in enumerate(tests, 1) if not passed), _USABLE)


def where_only(rule: BidRule) -> BidRule:
    """The bid with only its conditions on where, to find the places that it covers."""
    return rule._replace(campaign=0, segment=ANY, days=0, start=0, end=0, micros=1, min_age=0)


@lru_cache(maxsize=64)
def _lowest_floor(
    geography: Geography, rule: BidRule, excluded: frozenset[int], floor: int
) -> tuple[bool, int | None]:
    """Whether the bid covers a place, and the lowest floor among those that are not excluded."""
    book, covers, least = BidBook([rule], geography), False, None
    for place in geography.fences if rule.place == ANY else geography.fences.keys() & {rule.place}:
        if book.areas_at(place, ()):
            covers = True
            if place not in excluded:
                here = max(floor, geography.floor([place]))
                least = here if least is None else min(least, here)
                if least == floor:
                    break
    # A bid on anywhere needs no change of the advertiser's to reach the operator's first place.
    anywhere = not geography.fences and book.area_of(rule) == ANYWHERE
    return (True, floor) if anywhere else (covers, least)


def _overlap(some: Spans, others: Spans) -> Spans:
    spans = ((max(a[0], b[0]), min(a[1], b[1])) for a, b in product(some, others))
    return [(start, end) for start, end in spans if start < end]
