"""What stops a campaign whose own terms are in order: bids that can never match or never count."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from functools import cache, lru_cache, partial
from itertools import product
from typing import NamedTuple
from zoneinfo import ZoneInfo

from django.utils import timezone

from advertisers.models import Campaign
from allocation.engine.bids import ANY, ANYWHERE, EVERY_DAY, BidBook, BidRule
from allocation.engine.geography import NOBODY, WEEK_MINUTES, Geography, StoreSite, week_spans
from allocation.tables.catalog import Catalog
from allocation.tables.catalog_keeper import current_catalog
from common import display
from common.money import to_micros
from customers.models import Customer
from customers.models.customer import REACHABLE

Spans = Sequence[tuple[int, int]]  # minutes since Monday began

# In the order in which a bid is checked. They avoid the word "bid" where an automatic campaign,
# whose owner may never have met it, can get them.
_WORDS = {
    "small_audience": (
        "Audience too small",
        "The segments have too few customers to be targeted. Pick larger ones.",
    ),
    "no_radius": (
        "Stores have no radius",
        "The ad is for people near your stores, but none of them has a radius. Give them one.",
    ),
    "place_not_in_use": (
        "Place is not in use",
        "It is a fence that awaits approval or was rejected or withdrawn, or a place that the "
        "operator has switched off.",
    ),
    "no_places": (
        "No place is covered",
        "No place meets the conditions. Widen the distance or pick other places.",
    ),
    "all_excluded": ("All excluded", "You exclude the very places or segments that you aim at."),
    "under_floor": (
        "Bids are under the floor",
        "Wherever they apply, the operator's least bid is higher. Raise them.",
    ),
    "no_hours": (
        "Outside sending hours",
        "Ads are only sent between {hours}. Move your hours into those.",
    ),
    "stores_closed": (
        "Stores are closed",
        "None of your stores is open in the hours that you chose, while ads are sent.",
    ),
    "age_unknown": (
        "Nobody is known to be old enough",
        "This ad has an age limit of {age}, and the operator knows no customer to be that old. "
        "A visitor of unknown age gets no ad.",
    ),
    "waiting": (
        "Waiting for more people",
        "So that no ad can single anyone out, it goes only where {least:,} different customers "
        "whom you aim at have been seen, in your hours. It starts by itself once they have. A "
        "wider radius, longer hours or fewer conditions get there sooner.",
    ),
}
CODES = tuple(_WORDS)
_MOST_BIDS_EXPLAINED = 200  # of one campaign, beyond which only a usable one is looked for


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
    found, nobody_is = {}, cache(_nobody_is_known_to_be)
    for campaign in campaigns:
        own = catalog.bids.by_campaign.get(campaign.pk) or rules[campaign.pk]
        codes = {CODES[0]}
        for faults in _faults(campaign, own, catalog, nobody_is):
            if not faults:
                break
            codes.add(faults[0])
        else:
            found[campaign.pk] = _finding(max(codes, key=CODES.index), campaign, catalog)
    return found


def all_faults(campaign: Campaign) -> tuple[list[Finding], bool]:
    """What stops each of the campaign's bids, the main cause first, and whether any is usable."""
    catalog, usable = current_catalog(), False
    firsts: set[str] = set()
    others: set[str] = set()
    rules = list(catalog.read_rules([campaign]))
    for n, faults in enumerate(_faults(campaign, rules, catalog, cache(_nobody_is_known_to_be))):
        usable = usable or not faults
        firsts.update(faults[:1])
        others.update(faults[1:])
        if n >= _MOST_BIDS_EXPLAINED and usable:
            break
    small = campaign.bids.filter(segment__in=catalog.builder.small_segments)
    if not (firsts or usable) or small.exists():
        firsts.add("small_audience")
    codes = [code for kind in (firsts, others - firsts) for code in CODES[::-1] if code in kind]
    return [_finding(code, campaign, catalog) for code in codes], usable


def _finding(code: str, campaign: Campaign, catalog: Catalog) -> Finding:
    label, advice = _WORDS[code]
    hours = " and ".join(map(display.clock, catalog.hours))
    age, least = catalog.builder.min_age(campaign), catalog.carrier.min_audience
    return Finding(code, label, advice.format(hours=hours, age=age, least=least))


def _faults(
    campaign: Campaign, rules: list[BidRule], catalog: Catalog, nobody_is: Callable[[int], bool]
) -> Iterator[list[str]]:
    """For each bid with an amount, the codes of what stops it: one each for where, when and who."""
    live, floor = catalog.bids.geography, to_micros(catalog.carrier.floor)
    geography = live.without_waiting
    sending = week_spans([(EVERY_DAY, *catalog.hours)])
    stores = geography.stores_of.get(campaign.advertiser_id, ())
    opening = cache(partial(_opening_spans, stores))
    excluded = frozenset(campaign.excluded_places)
    for rule in (rule for rule in rules if rule.micros):
        covers, least = _lowest_floor(geography, where_only(rule), excluded, floor)
        hours = _overlap(week_spans([(rule.days, rule.start, rule.end)]), sending)
        where = {
            "no_radius": covers or not rule.near_stores or _has_radius(geography, rule.advertiser),
            "place_not_in_use": rule.place == ANY or rule.place in geography.fences,
            "no_places": covers,
            "all_excluded": least is not None and rule.segment not in campaign.excluded_segments,
            "under_floor": rule.automatic or rule.micros >= (least or 0),
        }
        when = {"no_hours": hours, "stores_closed": _overlap(hours, opening(_zones(rule, catalog)))}
        who = {"age_unknown": not (rule.min_age and nobody_is(rule.min_age))}
        unmet = ([code for code in passed if not passed[code]] for passed in (where, when, who))
        faults = [codes[0] for codes in unmet if codes]
        if not faults and rule.audience != ANY:
            counted = where_only(rule)._replace(audience=rule.audience)
            faults += ["waiting"] * (_lowest_floor(live, counted, excluded, floor)[1] is None)
        yield faults


def _zones(rule: BidRule, catalog: Catalog) -> frozenset[ZoneInfo]:
    """The zones that a bid's hours may be read in. Empty for one near stores, which has theirs."""
    if place := catalog.places.get(rule.place):
        return frozenset([place.zone])
    return frozenset() if rule.near_stores or rule.within_m != ANY else _zones_in_use(catalog)


@lru_cache(maxsize=1)
def _zones_in_use(catalog: Catalog) -> frozenset[ZoneInfo]:
    return frozenset([catalog.carrier.zone, *(place.zone for place in catalog.places.values())])


def _opening_spans(stores: Sequence[StoreSite], zones: frozenset[ZoneInfo]) -> Spans:
    """When any of the stores is open, by today's clock of any of the zones, or else by its own."""
    if not stores or not all(store.opening_hours for store in stores):
        return [(0, WEEK_MINUTES)]
    now, spans = timezone.now(), set()

    def ahead(zone: ZoneInfo) -> int:
        return (now.astimezone(zone).utcoffset() or timedelta()) // timedelta(minutes=1)

    for hours, own in {(store.opening_hours, ZoneInfo(store.timezone)) for store in stores}:
        for zone, week in product(zones or [own], (-WEEK_MINUTES, 0, WEEK_MINUTES)):
            shift = ahead(zone) - ahead(own) + week
            spans |= {(start + shift, end + shift) for start, end in hours}
    return _overlap(list(spans), [(0, WEEK_MINUTES)])


def _has_radius(geography: Geography, advertiser: int) -> bool:
    fences = (geography.fences[id_] for id_ in geography.owned)
    return any(fence.owner == advertiser and fence.store != NOBODY for fence in fences)


def _nobody_is_known_to_be(age: int) -> bool:
    """Whether there are customers who take ads, and none of them is known to be this old."""
    reachable = Customer.objects.filter(REACHABLE)
    return not reachable.filter(age_band__gte=age).exists() and reachable.exists()


def where_only(rule: BidRule) -> BidRule:
    """The bid with only its conditions on where, to find the places that it covers."""
    anyone = rule._replace(campaign=0, segment=ANY, min_age=0, audience=ANY)
    return anyone._replace(days=0, start=0, end=0, micros=1)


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
