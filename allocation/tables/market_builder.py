"""The one way from rows to the market that the engine takes. It reads no database.

The live catalog, rebuilds, backtests, studies and estimates only fetch rows, and hand them to a
`MarketBuilder`. A row is any object with its model's columns as attributes: a stored record, or a
scenario's row. A campaign's row also has its advertiser's, as `advertiser`.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from allocation.engine.audiences import audience_key
from allocation.engine.bids import ANY, LEAST_AUTO_BID, Area, BidBook, BidRule, label_code
from allocation.engine.campaigns import AUTO, EVEN, Balance, Bidder, CampaignLimits, to_plan
from allocation.engine.geography import NOBODY, Fence, Geography, StoreSite, week_spans
from allocation.engine.limits import SendingHours
from allocation.engine.month import Mutes
from allocation.engine.planning import Market
from common.money import to_micros
from common.months import day_of, month_bounds, month_of
from customers.categories import category_key
from places.zones import zone_of

Row = Any


class CatalogPlace(NamedTuple):
    """What decides a place's local time and sending hours. Its `Fence` has what bids ask about."""

    id: int
    zone: ZoneInfo
    region: str
    external_id: str


def campaign_blockers(
    *, status: str, review: str, account_status: str, has_store: bool, finished: bool = False
) -> Iterator[str]:
    """Yield the code of each thing that stops a campaign from running, the main one first.

    `has_store` says whether a store `takes_ads`, and `finished` that its last day has passed.
    """
    if status != "active":
        yield status
    if finished:
        yield "finished"
    if review == "rejected":
        yield "ad_rejected"
    if account_status != "approved":
        yield f"account_{account_status}"
    if review == "pending" and status != "draft":
        yield "ad_pending"
    if not has_store:
        yield "no_store"


def may_run(campaign: Row, geography: Geography) -> bool:
    """Whether the campaign belongs in the market. Its dates are checked at each query."""
    blockers = campaign_blockers(
        status=campaign.status,
        review=campaign.review,
        account_status=campaign.advertiser.status,
        has_store=campaign.advertiser_id in geography.stores_of,
    )
    return not any(blockers)


def limits_of(campaign: Row, zone: ZoneInfo) -> CampaignLimits:
    """A campaign's limits with its launch day, which it lacks while it has yet to be approved.

    One that was imported as live was launched when it was made. A scenario's has no such day.
    """
    launched = getattr(campaign, "launched_at", None) or getattr(campaign, "created_at", None)
    waits = campaign.status == "draft" or "pending" in (campaign.review, campaign.advertiser.status)
    day = day_of(launched, zone) if launched and not waits else None
    return CampaignLimits.of(campaign)._replace(launched_on=day)


def first_day_to_simulate(campaign: Row, month: date, zone: ZoneInfo) -> date | None:
    """The `starts_on` with which a simulation of the month paces the campaign as it was live."""
    limits = limits_of(campaign, zone)
    launched, paced = limits.launched_on, limits.pacing == EVEN or limits.bidding == AUTO
    if paced and launched and launched.replace(day=1) == month and limits.runs_on(launched):
        return launched
    return limits.starts_on


def takes_ads(*, active: bool, standing: str) -> bool:
    """Whether an ad may send a customer to a store: it is open for business and not suspended."""
    return active and standing != "suspended"


def fence(place: Row) -> Fence:
    """A place's row as bids see it: its circle, its labels, its owner and its floor."""
    return Fence(
        *(place.id, place.latitude, place.longitude, place.radius_m or 0),
        category=place.category,
        market_area=place.market_area,
        owner=NOBODY if place.owner_id is None else place.owner_id,
        store=NOBODY if place.store_id is None else place.store_id,
        floor=to_micros(place.floor) if place.floor else 0,
    )


def mutes_by_customer(rows: Iterable[tuple[int, int | None, str]]) -> dict[int, Mutes]:
    """Group mutes, each a customer and then an advertiser or else a category, by customer."""
    mutes: dict[int, Any] = defaultdict(lambda: Mutes(set(), set()))
    for customer, advertiser, category in rows:
        if advertiser is None:
            mutes[customer].categories.add(category_key(category))
        else:
            mutes[customer].advertisers.add(advertiser)
    return dict(mutes)


def regional_hours(
    minutes: Callable[[str, date], tuple[int, int]], places: Mapping[int, CatalogPlace]
) -> Callable[[int, date], SendingHours]:
    """Turn the sending hours by region and day into those by place id and day."""
    return lambda place, day: SendingHours(*minutes(places[place].region, day))


class BidTerms(NamedTuple):
    """What a campaign puts in each of its bid rules."""

    advertiser: int
    min_age: int
    automatic: bool
    # These two are sorted, and are left empty unless the carrier has a smallest audience.
    excluded_places: tuple[int, ...] = ()
    excluded_segments: tuple[int, ...] = ()


def _audience_of(rule: BidRule, terms: BidTerms) -> int:
    """The key of the bid's audience, or ANY if it names no more than a segment and hours.

    Segments have their own limit. A bid that names a spot gets a key for each place from this one.
    """
    who = rule.segment, terms.min_age, terms.excluded_places, terms.excluded_segments
    when, labels = (rule.days, rule.start, rule.end), (rule.category, rule.market_area)
    if Area(rule.place, *labels, rule.within_m, rule.near_stores).names_a_spot:
        return audience_key(who, when)
    return audience_key(who, when, labels) if any(who[1:]) or labels != (ANY, ANY) else ANY


@dataclass(frozen=True)
class MarketBuilder:
    """Turns rows into the engine's places, stores, bidders and bids, under the carrier's rules."""

    carrier: Row = field(compare=False)
    min_ages: Mapping[str, int]  # of the restricted categories, by `category_key`
    segment_ids: Mapping[str, int]  # by casefolded name
    small_segments: Collection[int]  # those with too few members to be targeted

    def place(self, place: Row) -> CatalogPlace:
        """A place's time zone and region. The operator's own defaults to the carrier's zone."""
        ours = place.owner_id is None
        zone = ZoneInfo((place.timezone or self.carrier.timezone) if ours else zone_of(place))
        return CatalogPlace(place.id, zone, place.region, place.external_id)

    def store_sites(self, stores: Iterable[Row]) -> Iterator[StoreSite]:
        """The stores that ads may name, each with its position, surcharge, hours and clock."""
        for store in stores:
            if takes_ads(active=store.active, standing=store.standing):
                yield StoreSite(
                    *(store.id, store.advertiser_id, store.latitude, store.longitude),
                    self.carrier.surcharge_percent if store.standing == "surcharged" else 0,
                    week_spans(store.opening_hours),
                    zone_of(store),
                )

    def bidder(self, campaign: Row, *, segments: int) -> Bidder:
        """A campaign's row as the auction takes it. `segments` is its longest text's size."""
        category = campaign.advertiser.category
        return Bidder(
            id=campaign.id,
            advertiser=campaign.advertiser_id,
            limits=limits_of(campaign, self.carrier.zone),
            external_id=campaign.external_id,
            category=category_key(category),
            success_fee=to_micros(campaign.success_fee),
            segments=segments,
            trade=self.segment_ids.get(category.casefold(), ANY),
        )

    def min_age(self, campaign: Row) -> int:
        """The least age for a campaign's ads: its own, or its category's if that is higher."""
        of_category = self.min_ages.get(category_key(campaign.advertiser.category), 0)
        return max(campaign.min_age, of_category)

    def bid_terms(self, campaign: Row) -> BidTerms:
        limits = CampaignLimits.of(campaign)
        both = limits.excluded_places, limits.excluded_segments
        excluded = [tuple(sorted(ids)) for ids in both if self.carrier.min_audience]
        age = self.min_age(campaign)
        return BidTerms(campaign.advertiser_id, age, limits.bidding == AUTO, *excluded)

    def bid_rules(self, bids: Iterable[Row], campaigns: Iterable[Row]) -> Iterator[BidRule]:
        """These campaigns' bids as the auction takes them, less those on too small a segment."""
        known = {each.id: self.bid_terms(each) for each in campaigns}
        for bid in bids:
            if bid.campaign_id in known and bid.segment_id not in self.small_segments:
                advertiser, min_age, automatic, _, _ = terms = known[bid.campaign_id]
                rule = BidRule(
                    campaign=bid.campaign_id,
                    place=ANY if bid.place_id is None else bid.place_id,
                    segment=ANY if bid.segment_id is None else bid.segment_id,
                    days=bid.days,
                    start=bid.start_minute,
                    end=bid.end_minute,
                    micros=LEAST_AUTO_BID if automatic else to_micros(bid.amount),
                    min_age=min_age,
                    advertiser=advertiser,
                    category=label_code(bid.category),
                    market_area=label_code(bid.market_area),
                    within_m=ANY if bid.within_m is None else bid.within_m,
                    near_stores=int(bool(bid.near)),
                    automatic=int(automatic),
                )
                counted = self.carrier.min_audience
                yield rule._replace(audience=_audience_of(rule, terms)) if counted else rule

    def market(
        self,
        places: Mapping[int, CatalogPlace],
        bids: BidBook,
        balances: Sequence[Balance],
        *,
        at: datetime,
    ) -> Market:
        """The whole market as a planner sees it at a moment, with these campaigns and spends."""
        carrier, zone, ids = self.carrier, self.carrier.zone, sorted(places)
        month, segment_cost = month_of(at, zone), to_micros(carrier.segment_cost)
        start, end = month_bounds(month, zone)
        return Market(
            now=int(at.timestamp()),
            month_start=int(start.timestamp()),
            month_end=int(end.timestamp()),
            timezone=carrier.timezone,
            slot_seconds=60 * carrier.slot_minutes,
            hours=SendingHours(*carrier.sending_minutes),
            place_ids=np.array(ids, np.int64),
            place_timezones=[places[id_].zone.key for id_ in ids],
            campaigns=to_plan(balances, month=month, zone=zone, segment_cost=segment_cost),
            bids=bids,
            floor=to_micros(carrier.floor),
        )
