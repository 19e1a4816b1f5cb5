"""Places, plans, campaigns and bids in memory, as the decision and the rebuild both see them."""

import time
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from copy import copy
from datetime import date, datetime
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet

from advertisers import texts
from advertisers.billing.budget_totals import Caps
from advertisers.billing.budgets import BudgetTerms
from advertisers.billing.credit import ceilings
from advertisers.models import Bid, Campaign, Review, Store
from allocation.engine.bids import Audience, BidBook, BidRule
from allocation.engine.campaigns import Bidder
from allocation.engine.geography import NOBODY, Fence, Geography, StoreSite
from allocation.engine.limits import PlanLimits, SendingHours
from allocation.tables import catalog_changes, market_builder
from allocation.tables.catalog_changes import Changes
from allocation.tables.market_builder import CatalogPlace, MarketBuilder
from allocation.tables.models import AudienceCount
from common.db.bulk import among
from common.models import Carrier
from common.money import to_micros
from customers import audiences
from customers.models import Plan, Segment
from messaging.languages.ad_words import AdWords
from messaging.languages.catalog import current_languages
from places.models import Place, SensitiveCategory

_MATCHED_BIDS_KEPT = 500_000
_RECOUNT_SECONDS = 30  # segments' sizes, whose changes no trigger reports
_PLACE_FIELDS = (
    *("id", "external_id", "timezone", "region", "latitude", "longitude", "radius_m"),
    *("category", "market_area", "owner_id", "store_id", "floor", "found_timezone"),
)
_STORE_FIELDS = (
    *("id", "advertiser_id", "name", "review", "active", "standing"),
    *("latitude", "longitude", "opening_hours", "timezone", "found_timezone"),
)
_BID_FIELDS = (
    *("campaign_id", "place_id", "segment_id", "category", "market_area", "within_m", "near"),
    *("days", "start_minute", "end_minute", "amount"),
)

Ids = Collection[int] | None  # None means all


class Match(NamedTuple):
    """The bids on a query, and how far back their campaigns' limits look."""

    bids: Sequence[BidRule]
    campaigns: frozenset[int] = frozenset()
    history_days: int = 0  # of the customer's ads, that their limits need
    reads_redemptions: bool = False


class CatalogSettings(NamedTuple):
    """The settings that are worked into places, stores, campaigns and bids."""

    timezone: str
    surcharge_percent: int
    counts_segments: bool
    ad_words: dict[str, AdWords]  # only if segments are counted
    counts_audiences: bool
    sensitive_categories: set[str]
    builder: MarketBuilder  # for its ages and segments


class Catalog:
    """Places, stores and bids in memory, with only the campaigns that may run.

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
        # The minutes of the day at which any bid starts or ends. Between two, the same bids match.
        self._bid_boundary_minutes = [0]

        fences, stores = self._read_places(None), self._read_stores(None)
        self.bids = BidBook((), Geography(fences.values(), stores.values()))
        self._read_large_audiences()
        self._read_campaigns(Q(), replacing=(), bids_of=())

    def updated(self, tokens: catalog_changes.Tokens, changes: Changes) -> "Catalog":
        """A copy of the catalog with the changed parts read again. It shares the rest."""
        new = copy(self)
        new.tokens = tokens
        if (changes.settings or self.needs_recount) and new._read_settings() != self._settings:
            return Catalog()
        if changes.settings:
            new._read_large_audiences()
        advertisers = changes.advertisers | new._update_geography(changes)
        campaigns = changes.campaigns | changes.bids_of
        old = campaigns | self._campaigns_of(advertisers)
        if old or advertisers:
            wanted = among("pk", campaigns)
            wanted |= among("advertiser_id", advertisers) if advertisers else Q()
            new._read_campaigns(wanted, replacing=old, bids_of=changes.bids_of)
        if changes.credit or changes.settings:  # the tax rate is a setting
            new._read_credit(list(new.campaigns.values()))
        new._forget_matches()
        return new

    def without_changed_campaigns(self, changes: Changes) -> "Catalog":
        """A copy in which changed campaigns do not bid, to use while a large change is read."""
        new, stores = copy(self), self.bids.geography.stores
        new.is_stand_in = True
        if changes.settings:
            new._read_settings()
        owners = {stores[id_].advertiser for id_ in changes.stores if id_ in stores}
        doubtful = changes.campaigns | self._campaigns_of(changes.advertisers | owners)
        new.bidders = {id_: each for id_, each in self.bidders.items() if id_ not in doubtful}
        new._forget_matches()
        return new

    def prefault_memory(self) -> "Catalog":
        """Copy the place tables once after a fork, so that a store's edit takes no page faults."""
        new = copy(self)
        new._read_places([NOBODY])
        new._read_stores([NOBODY])
        new.bids = self.bids.on(self.bids.geography.replacing({}, {}))
        return new

    def rows_to_read(self, changes: Changes) -> int:
        """Roughly how long these changes would take to read, counted in rows."""
        rebid = self.bidders if changes.settings else changes.bids_of
        bids = sum(len(self.bids.by_campaign.get(id_, ())) for id_ in rebid)
        if changes.settings:
            return changes.rows + bids + len(self.places)
        copied = len(self.places) if changes.places or changes.stores else 0
        return changes.rows + bids + copied // 4

    @property
    def sells(self) -> bool:
        """Whether any campaign may bid."""
        return bool(self.bidders)

    @property
    def needs_recount(self) -> bool:
        """Whether it is time to count again which segments are too small to target."""
        return bool(self.carrier.min_audience) and time.monotonic() > self._recount_at

    def match(
        self, place: int, also_in: Sequence[int], audience: Audience, *, at: datetime, day: date
    ) -> Match:
        """The best bid of each campaign that runs on `day`. `at` is in the place's zone."""
        boundaries = self._bid_boundary_minutes
        since = boundaries[bisect_right(boundaries, at.hour * 60 + at.minute) - 1]
        key = self.bids.areas_at(place, also_in), audience, at.weekday(), since, day
        if (match := self._matches.get(key)) is None:
            if self._matched_bids > _MATCHED_BIDS_KEPT:
                self._forget_matches()
            match = self._matches[key] = self._running(self.bids.match_areas(*key[:-1]), day)
            self._matched_bids += len(match.bids) + len(key[0]) + 10
        return match

    def _running(self, rules: Sequence[BidRule], day: date) -> Match:
        """Keep the bids whose campaigns run on `day`, and sum up what history their limits need."""
        bids, history_days, reads_redemptions = [], 0, False
        for rule in rules:
            if (bidder := self.bidders.get(rule.campaign)) and bidder.limits.runs_on(day):
                bids.append(rule)
                if bidder.targets_people:
                    history_days = max(history_days, bidder.limits.history_days)
                    reads_redemptions |= bidder.limits.reads_redemptions
        campaigns = frozenset([rule.campaign for rule in bids])
        return Match(bids, campaigns, history_days, reads_redemptions)

    def _forget_matches(self) -> None:
        self._matches: dict[tuple[Any, ...], Match] = {}
        self._matched_bids = 0

    def caps_of(self, campaigns: Collection[int]) -> Caps:
        """These campaigns' total budgets, and their advertisers' credit limits."""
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
        return {c.pk: self.builder.bidder(c, segments=segments.get(c.pk, 1)) for c in campaigns}

    def read_rules(self, campaigns: Collection[Campaign]) -> Iterator[BidRule]:
        """Read the bids of any stored campaigns, drafts included, as the auction takes them."""
        bids = Bid.objects.filter(among("campaign_id", [each.pk for each in campaigns]))
        rows = bids.order_by("pk").values_list(*_BID_FIELDS, named=True) if campaigns else ()
        return self.builder.bid_rules(rows, campaigns)

    def _campaigns_of(self, advertisers: Collection[int]) -> set[int]:
        bidders = self.bidders.values() if advertisers else ()
        return {bidder.id for bidder in bidders if bidder.advertiser in advertisers}

    def _read_settings(self) -> CatalogSettings:
        """Read the carrier, the plans and the segments. Returns what other rows are built on."""
        carrier = self.carrier = Carrier.load()
        self.hours = SendingHours(*carrier.sending_minutes)
        self.plans = {
            plan.pk: PlanLimits(plan.monthly_ads, plan.daily_ads, plan.min_gap_minutes)
            for plan in Plan.objects.all()
        }
        self._recount_at = time.monotonic() + _RECOUNT_SECONDS
        names = Segment.objects.order_by("-pk").values_list("pk", "name", "external_id")
        self.builder = MarketBuilder(
            carrier,
            min_ages=audiences.min_ages(),
            segment_ids={name.casefold(): pk for pk, *both in names for name in both},
            small_segments=audiences.small_segments(carrier),
        )
        sensitive = set(SensitiveCategory.objects.values_list("name", flat=True))
        return CatalogSettings(
            carrier.timezone,
            carrier.surcharge_percent,
            bool(carrier.segment_cost),
            current_languages().ad_words if carrier.segment_cost else {},
            bool(carrier.min_audience),
            sensitive,
            self.builder,
        )

    def _read_large_audiences(self) -> None:
        large = AudienceCount.read(least=self.carrier.min_audience)
        if large != self.bids.geography.large_audiences:
            self.bids = self.bids.on(self.bids.geography.with_audiences(large))

    def _update_geography(self, changes: Changes) -> set[int]:
        """Read changed places and stores. Returns the advertisers whose campaigns that affects."""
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
        """Read these places again into `places`, and return the fences of those still in use."""
        rows = _rows(Place.objects.in_use(), ids, _PLACE_FIELDS)
        self.places = _without(self.places, ids or ())
        self.places |= {row.id: self.builder.place(row) for row in rows}
        return {row.id: market_builder.fence(row) for row in rows}

    def _read_stores(self, ids: Ids) -> dict[int, StoreSite]:
        """Read these stores' names again into `store_names`, and return those that take ads."""
        rows = _rows(Store.objects.all(), ids, _STORE_FIELDS)
        sites = {site.id: site for site in self.builder.store_sites(rows)}
        names = {r.id: r.name if r.review == Review.APPROVED else "" for r in rows if r.id in sites}
        self.store_names = _without(self.store_names, ids or ())
        self.store_names |= names
        return sites

    def _read_campaigns(
        self, wanted: Q, *, replacing: Collection[int], bids_of: Collection[int]
    ) -> None:
        """Read the `wanted` campaigns in place of those in `replacing`, and keep any that may run.

        Bids are read only for `bids_of`, and for new campaigns and those with new `bid_terms`.
        """
        # Ended campaigns pile up over the years, so they are not even fetched.
        rows = Campaign.objects.filter(wanted).exclude(status=Campaign.Status.ENDED)
        found = {
            each.pk: each
            for each in rows.select_related("advertiser")
            if market_builder.may_run(each, self.bids.geography)
        }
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
            or self.builder.bid_terms(old[id_]) != self.builder.bid_terms(campaign)
        ]
        if rebid or gone:
            self._read_bids(rebid, gone)
        self._read_credit(found.values())
        self._forget_matches()

    def _read_bids(self, campaigns: Collection[int], gone: Collection[int]) -> None:
        """Read these campaigns' bids again, and drop those of the campaigns that are `gone`."""
        rules: dict[int, list[BidRule]] = {id_: [] for id_ in (*campaigns, *gone)}
        for rule in self.read_rules([self.campaigns[id_] for id_ in campaigns]):
            rules[rule.campaign].append(rule)
        self.bids = self.bids.replacing(dict(sorted(rules.items())))
        minutes = {minute for each in rules.values() for r in each for minute in (r.start, r.end)}
        self._bid_boundary_minutes = sorted(minutes.union(self._bid_boundary_minutes))

    def _read_credit(self, campaigns: Collection[Campaign]) -> None:
        """Read how much each of these campaigns' advertisers may spend under its credit limit."""
        advertisers = {each.advertiser_id: each.advertiser for each in campaigns}
        limited = {id_: to_micros(most) for id_, most in ceilings(advertisers.values()).items()}
        self.credit = _replaced(self.credit, limited, advertisers.keys() - limited.keys())
        self._capped = frozenset(
            bidder.id
            for bidder in self.bidders.values()
            if bidder.limits.total_budget is not None or bidder.advertiser in self.credit
        )


def _rows(table: QuerySet[Any], ids: Ids, fields: Sequence[str]) -> QuerySet[Any, Any]:
    chosen = table if ids is None else table.filter(among("pk", ids))
    return chosen.order_by("pk").values_list(*fields, named=True)


def _without(old: dict[int, Any], ids: Collection[int]) -> dict[int, Any]:
    """A copy of `old` that lacks these ids."""
    kept = old.copy()
    for id_ in ids:
        kept.pop(id_, None)
    return kept


def _replaced(old: dict[int, Any], new: dict[int, Any], gone: Collection[int]) -> dict[int, Any]:
    """A copy of `old` with the entries of `new` and without the ids in `gone`, in order of id."""
    merged = _without(old | new, gone)
    return merged if new.keys() <= old.keys() else dict(sorted(merged.items()))
