"""Places, plans, campaigns and bids in memory, as the decision and the rebuild both see them."""

import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from copy import copy
from datetime import date, datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from django.db.models import Q, QuerySet

from advertisers import texts
from advertisers.billing import payments
from advertisers.billing.budget_totals import Caps
from advertisers.billing.budgets import BudgetTerms
from advertisers.models import Advertiser, Bid, Campaign, Review, Store
from allocation.engine.bids import ANY, Audience, BidBook, BidRule, bid_rule
from allocation.engine.campaigns import Bidder, CampaignLimits
from allocation.engine.geography import NOBODY, Fence, Geography, StoreSite
from allocation.engine.limits import PlanLimits, SendingHours
from allocation.tables import catalog_changes
from allocation.tables.catalog_changes import Changes
from allocation.tables.catalog_keeper import CatalogKeeper
from common.db.bulk import among
from common.models import Carrier
from common.money import to_micros
from customers import audiences
from customers.models import Plan, Segment
from customers.mutes import category_key
from places.models import Place, SensitiveCategory

_MATCHED_BIDS_KEPT = 500_000
_RECOUNT_SECONDS = 30  # segments' sizes, whose changes no trigger reports
_PLACE_FIELDS = (
    *("id", "external_id", "timezone", "region", "latitude", "longitude", "radius_m"),
    *("category", "market_area", "owner_id", "store_id", "floor"),
)
_STORE_FIELDS = (
    *("id", "advertiser_id", "name", "review", "standing"),
    *("latitude", "longitude", "opening_hours"),
)
_BID_FIELDS = (
    *("campaign_id", "place_id", "segment_id", "category", "market_area", "within_m", "near"),
    *("days", "start_minute", "end_minute", "amount"),
)

Ids = Collection[int] | None  # None means all


class CatalogPlace(NamedTuple):
    id: int
    zone: ZoneInfo
    region: str
    external_id: str


class Match(NamedTuple):
    """The bids on a query, and how far back their campaigns' limits look."""

    bids: Sequence[BidRule]
    campaigns: frozenset[int] = frozenset()
    frequency_days: int = 0
    rest_days: int = 0


class CatalogSettings(NamedTuple):
    """The settings that are worked into places, stores, campaigns and bids."""

    timezone: str
    surcharge_percent: int
    counts_segments: bool
    min_ages: dict[str, int]
    trades: dict[str, int]  # segments, by name and by external id
    sensitive_categories: set[str]
    small_segments: set[int]


class Catalog:
    """Holds only the campaigns that are approved, switched on and have a store to name.

    Never changed once made, so that threads can share it. `updated` makes the next.
    """

    is_stand_in = False

    def __init__(self) -> None:
        self.tokens = catalog_changes.read_tokens()
        self._settings = self._read_settings()
        self.places: dict[int, CatalogPlace] = {}
        self.store_names: dict[int, str] = {}  # as ads may print them
        # These four are by campaign id.
        self.campaigns: dict[int, Campaign] = {}
        self.bidders: dict[int, Bidder] = {}
        self.terms: dict[int, BudgetTerms] = {}
        self.texts: dict[int, list[texts.Text]] = {}
        self.credit: dict[int, int] = {}  # by advertiser: the most that it may ever have cost
        self.bid_boundary_minutes = [
            0
        ]  # between two minutes at which any bid starts or ends, the same match

        fences, stores = self._read_places(None), self._read_stores(None)
        self.bids = BidBook((), Geography(fences.values(), stores.values()))
        self._read_campaigns(Q(), replacing=(), bids_of=())

    def updated(self, tokens: catalog_changes.Tokens, changes: Changes) -> "Catalog":
        """With the changed parts read again. It shares the rest with this one."""
        new = copy(self)
        new.tokens = tokens
        if (changes.settings or self.needs_recount) and new._read_settings() != self._settings:
            return Catalog()
        advertisers = changes.advertisers | new._update_geography(changes)
        campaigns = changes.campaigns | changes.bids_of
        old = campaigns | self._campaigns_of(advertisers)
        if old or advertisers:
            wanted = among("pk", campaigns)
            wanted |= among("advertiser_id", advertisers) if advertisers else Q()
            new._read_campaigns(wanted, replacing=old, bids_of=changes.bids_of)
        if changes.credit:
            new._read_credit(list(new.campaigns.values()))
        new._forget_matches()
        return new

    def standing_in(self, changes: Changes) -> "Catalog":
        """For decisions while a large change is read: what it may have stopped does not bid."""
        new, stores = copy(self), self.bids.geography.stores
        new.is_stand_in = True
        if changes.settings:
            new._read_settings()
        owners = {stores[id_].advertiser for id_ in changes.stores if id_ in stores}
        doubtful = changes.campaigns | self._campaigns_of(changes.advertisers | owners)
        new.bidders = {id_: each for id_, each in self.bidders.items() if id_ not in doubtful}
        new._forget_matches()
        return new

    def copy_places(self) -> "Catalog":
        """Does what an edit of a store does, and changes nothing."""
        new = copy(self)
        new._read_places([NOBODY])
        new._read_stores([NOBODY])
        new.bids = self.bids.on(self.bids.geography.replacing({}, {}))
        return new

    def rows_to_read(self, changes: Changes) -> int:
        """Roughly, in time. Settings can mean every row, and one place a copy of them all."""
        rebid = self.bidders if changes.settings else changes.bids_of
        bids = sum(len(self.bids.by_campaign.get(id_, ())) for id_ in rebid)
        if changes.settings:
            return changes.rows + bids + len(self.places)
        copied = len(self.places) if changes.places or changes.stores else 0
        return changes.rows + bids + copied // 4

    @property
    def sells(self) -> bool:
        return bool(self.bidders)

    @property
    def needs_recount(self) -> bool:
        return bool(self.carrier.min_audience) and time.monotonic() > self._recount_at

    def match(
        self, place: int, also_in: Sequence[int], audience: Audience, *, at: datetime, day: date
    ) -> Match:
        """The best bid of each campaign that runs on `day`. `at` is in the place's zone."""
        since = self.bid_boundary_minutes[
            bisect_right(self.bid_boundary_minutes, at.hour * 60 + at.minute) - 1
        ]
        key = self.bids.areas_at(place, also_in), audience, at.weekday(), since, day
        if (match := self._matches.get(key)) is None:
            if self._matched_bids > _MATCHED_BIDS_KEPT:
                self._forget_matches()
            match = self._matches[key] = self._running(self.bids.match_areas(*key[:-1]), day)
            self._matched_bids += len(match.bids) + len(key[0]) + 10
        return match

    def _running(self, rules: Sequence[BidRule], day: date) -> Match:
        bids, frequency_days, rest_days = [], 0, 0
        for rule in rules:
            if (bidder := self.bidders.get(rule.campaign)) and bidder.limits.runs_on(day):
                bids.append(rule)
                if bidder.targets_people:
                    frequency_days = max(frequency_days, bidder.limits.frequency_days or 0)
                    rest_days = max(rest_days, bidder.limits.rest_days or 0)
        return Match(bids, frozenset([rule.campaign for rule in bids]), frequency_days, rest_days)

    def _forget_matches(self) -> None:
        self._matches: dict[tuple[Any, ...], Match] = {}
        self._matched_bids = 0

    def runs_on(self, campaign_id: int, day: date) -> bool:
        return self.bidders[campaign_id].limits.runs_on(day)

    def caps_of(self, campaigns: Collection[int]) -> Caps:
        """Their total budgets, and their advertisers' credit."""
        totals, credit, owners = {}, {}, set()
        for id_ in self._capped.intersection(campaigns):
            bidder = self.bidders[id_]
            owners.add(bidder.advertiser)
            if bidder.limits.total_budget is not None:
                totals[id_] = bidder.limits.total_budget
            if bidder.advertiser in self.credit:
                credit[bidder.advertiser] = self.credit[bidder.advertiser]
        return Caps(totals, credit, owners)

    def bidders_of(self, campaigns: Collection[Campaign]) -> dict[int, Bidder]:
        """Any stored campaigns as the auction takes them, drafts included, by id."""
        segments = texts.most_segments(campaigns) if self._settings.counts_segments else {}
        return {
            campaign.pk: Bidder(
                id=campaign.pk,
                advertiser=campaign.advertiser_id,
                limits=CampaignLimits.of(campaign),
                external_id=campaign.external_id,
                category=category_key(campaign.advertiser.category),
                success_fee=to_micros(campaign.success_fee),
                segments=segments.get(campaign.pk, 1),
                trade=self._settings.trades.get(campaign.advertiser.category.casefold(), ANY),
            )
            for campaign in campaigns
        }

    def rules_of(self, bid: Any, campaign: Campaign) -> Iterator[BidRule]:
        """A bid as the engine takes it; nothing if its segment is too small to be targeted."""
        if bid.segment_id not in self._settings.small_segments:
            yield bid_rule(
                bid,
                campaign=campaign.pk,
                advertiser=campaign.advertiser_id,
                place=bid.place_id,
                segment=bid.segment_id,
                start=bid.start_minute,
                end=bid.end_minute,
                min_age=self._min_age(campaign),
            )

    def _min_age(self, campaign: Campaign) -> int:
        if not (ages := self._settings.min_ages):
            return campaign.min_age
        return max(campaign.min_age, ages.get(category_key(campaign.advertiser.category), 0))

    def _campaigns_of(self, advertisers: Collection[int]) -> set[int]:
        bidders = self.bidders.values() if advertisers else ()
        return {bidder.id for bidder in bidders if bidder.advertiser in advertisers}

    def _read_settings(self) -> CatalogSettings:
        carrier = self.carrier = Carrier.load()
        self.hours = SendingHours(*carrier.sending_minutes)
        self.plans = {
            plan.pk: PlanLimits(plan.monthly_ads, plan.daily_ads, plan.min_gap_minutes)
            for plan in Plan.objects.all()
        }
        self._recount_at = time.monotonic() + _RECOUNT_SECONDS
        names = Segment.objects.order_by("-pk").values_list("pk", "name", "external_id")
        return CatalogSettings(
            timezone=carrier.timezone,
            surcharge_percent=carrier.surcharge_percent,
            counts_segments=bool(carrier.segment_cost),
            min_ages=audiences.min_ages(),
            trades={name.casefold(): pk for pk, *both in names for name in both},
            sensitive_categories=set(SensitiveCategory.objects.values_list("name", flat=True)),
            small_segments=audiences.small_segments(carrier),
        )

    def _update_geography(self, changes: Changes) -> set[int]:
        """Returns the advertisers whose campaigns must be read again."""
        old, old_names = self.bids.geography, self.store_names
        fences = self._read_places(changes.places) if changes.places else {}
        stores = self._read_stores(changes.stores) if changes.stores else {}
        new_fences = {
            id_: fences.get(id_) for id_ in changes.places if fences.get(id_) != old.fences.get(id_)
        }
        new_stores = {
            id_: stores.get(id_)
            for id_ in changes.stores
            if (stores.get(id_), self.store_names.get(id_))
            != (old.stores.get(id_), old_names.get(id_))
        }
        if new_fences or new_stores:
            self.bids = self.bids.on(old.replacing(new_fences, new_stores))
        sites = [each for id_ in new_stores for each in (stores.get(id_), old.stores.get(id_))]
        owners = {site.advertiser for site in sites if site}
        if self._settings.counts_segments:  # a store's name is part of the text
            return owners
        had, have = old.stores_of, self.bids.geography.stores_of
        return {owner for owner in owners if (owner in had) != (owner in have)}

    def _read_places(self, ids: Ids) -> dict[int, Fence]:
        self.places = self.places.copy()
        for id_ in ids or ():
            self.places.pop(id_, None)
        fences = {}
        for row in _rows(Place.objects.in_use(), ids, _PLACE_FIELDS):
            zone = ZoneInfo(row.timezone or self.carrier.timezone)
            self.places[row.id] = CatalogPlace(row.id, zone, row.region, row.external_id)
            fences[row.id] = Fence(
                *(row.id, row.latitude, row.longitude, row.radius_m or 0),
                *(row.category, row.market_area, row.owner_id or NOBODY, row.store_id or NOBODY),
                floor=to_micros(row.floor) if row.floor else 0,
            )
        return fences

    def _read_stores(self, ids: Ids) -> dict[int, StoreSite]:
        self.store_names = self.store_names.copy()
        for id_ in ids or ():
            self.store_names.pop(id_, None)
        sites = {}
        usable = Store.objects.filter(active=True).exclude(standing=Store.Standing.SUSPENDED)
        for row in _rows(usable, ids, _STORE_FIELDS):
            self.store_names[row.id] = row.name if row.review == Review.APPROVED else ""
            surcharged = row.standing == Store.Standing.SURCHARGED
            sites[row.id] = StoreSite.of(
                row,
                id=row.id,
                advertiser=row.advertiser_id,
                surcharge_percent=self.carrier.surcharge_percent if surcharged else 0,
            )
        return sites

    def _read_campaigns(
        self, wanted: Q, *, replacing: Collection[int], bids_of: Collection[int]
    ) -> None:
        live = Campaign.objects.select_related("advertiser").filter(
            wanted,
            status=Campaign.Status.ACTIVE,
            review=Review.APPROVED,
            advertiser__status=Advertiser.Status.APPROVED,
        )
        with_stores = self.bids.geography.stores_of
        found = {each.pk: each for each in live if each.advertiser_id in with_stores}
        old, gone = self.campaigns, set(replacing).intersection(self.campaigns).difference(found)
        wording = texts.approved_texts(found.values())
        bidders = self.bidders_of(found.values())
        terms = {id_: BudgetTerms.of(each) for id_, each in found.items()}
        self.campaigns = _replaced(old, found, gone)
        self.bidders = _replaced(self.bidders, bidders, gone)
        self.terms = _replaced(self.terms, terms, gone)
        self.texts = _replaced(self.texts, wording, gone)
        self.holds_out = any(each.limits.holdout_percent for each in self.bidders.values())

        rebid = [
            id_
            for id_, campaign in found.items()
            if id_ in bids_of
            or id_ not in old
            or (old[id_].advertiser_id, self._min_age(old[id_]))
            != (campaign.advertiser_id, self._min_age(campaign))
        ]
        if rebid or gone:
            self._read_bids(rebid, gone)
        self._read_credit(found.values())
        self._forget_matches()

    def _read_bids(self, campaigns: Collection[int], gone: Collection[int]) -> None:
        rules: dict[int, list[BidRule]] = defaultdict(
            list, {id_: [] for id_ in (*campaigns, *gone)}
        )
        bids = Bid.objects.filter(among("campaign_id", campaigns)).order_by("pk")
        for bid in bids.values_list(*_BID_FIELDS, named=True) if campaigns else ():
            rules[bid.campaign_id] += self.rules_of(bid, self.campaigns[bid.campaign_id])
        self.bids = self.bids.replacing(dict(sorted(rules.items())))
        turns = {minute for each in rules.values() for r in each for minute in (r.start, r.end)}
        self.bid_boundary_minutes = sorted(turns.union(self.bid_boundary_minutes))

    def _read_credit(self, campaigns: Collection[Campaign]) -> None:
        limits = {each.advertiser_id: each.advertiser.credit_limit for each in campaigns}
        limited = {id_: limit for id_, limit in limits.items() if limit is not None}
        settled = payments.settled(list(limited)) if limited else {}
        credit = {id_: to_micros(limit + settled.get(id_, 0)) for id_, limit in limited.items()}
        self.credit = _replaced(self.credit, credit, limits.keys() - limited.keys())
        self._capped = frozenset(
            bidder.id
            for bidder in self.bidders.values()
            if bidder.limits.total_budget is not None or bidder.advertiser in self.credit
        )


def _rows(table: QuerySet[Any], ids: Ids, fields: Sequence[str]) -> QuerySet[Any, Any]:
    chosen = table if ids is None else table.filter(among("pk", ids))
    return chosen.order_by("pk").values_list(*fields, named=True)


def _replaced(old: dict[int, Any], new: dict[int, Any], gone: Collection[int]) -> dict[int, Any]:
    """A copy, in order of id."""
    merged = old | new
    for id_ in gone:
        merged.pop(id_, None)
    return merged if new.keys() <= old.keys() else dict(sorted(merged.items()))


_keeper = CatalogKeeper(Catalog)
current_catalog = _keeper.get
read_large_changes_in_background = _keeper.use_background
warm_up_catalog = _keeper.warm_up
