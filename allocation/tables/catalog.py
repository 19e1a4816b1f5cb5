"""Places, plans, campaigns and bids in memory, as the decision and the rebuild both see them."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from advertisers.models import Advertiser, Bid, Campaign, Store
from allocation.engine.bids import ANY, Audience, BidBook, BidRule
from allocation.engine.limits import PlanLimits, SendingHours
from common.db import revisions
from common.models import Carrier
from common.money import to_micros
from customers.models import Plan
from places.distances import metres_between
from places.models import Place

_MATCHES_KEPT = 50_000


class CatalogPlace(NamedTuple):
    id: int
    zone: ZoneInfo
    latitude: float
    longitude: float


class Catalog:
    """Holds only the campaigns that are approved, switched on and have a store to name."""

    def __init__(self) -> None:
        self.carrier = Carrier.load()
        self.hours = SendingHours(*self.carrier.sending_minutes)
        self.plans = {
            plan.pk: PlanLimits(plan.monthly_ads, plan.daily_ads, plan.min_gap_minutes)
            for plan in Plan.objects.all()
        }

        places = list(Place.objects.filter(active=True).defer("boundary").order_by("pk"))
        self.places = {
            place.external_id: CatalogPlace(
                place.pk,
                ZoneInfo(place.timezone or self.carrier.timezone),
                place.latitude,
                place.longitude,
            )
            for place in places
        }
        self._place_ids = np.array([place.pk for place in places], np.int64)
        self._latitudes = np.array([place.latitude for place in places])
        self._longitudes = np.array([place.longitude for place in places])
        self._categories = np.array([place.category.casefold() for place in places], str)
        self._market_areas = np.array([place.market_area.casefold() for place in places], str)

        self.stores: dict[int, list[Store]] = defaultdict(list)  # by advertiser id
        open_stores = Store.objects.filter(active=True).exclude(standing=Store.Standing.SUSPENDED)
        for store in open_stores.order_by("pk"):
            self.stores[store.advertiser_id].append(store)
        self._nearest: dict[tuple[int, int], Store] = {}

        live = Campaign.objects.filter(
            status=Campaign.Status.ACTIVE,
            review=Campaign.Review.APPROVED,
            advertiser__status=Advertiser.Status.APPROVED,
        )
        self.campaigns = {
            campaign.pk: campaign
            for campaign in live.select_related("advertiser").order_by("pk")
            if campaign.advertiser_id in self.stores
        }
        self.bids = BidBook(
            rule
            for bid in Bid.objects.filter(campaign__in=list(self.campaigns))
            for rule in self.rules_of(bid, self.campaigns[bid.campaign_id])
        )
        # Between two minutes at which any bid starts or ends, the same bids match.
        self._turns = sorted({0}.union(*((rule.start, rule.end) for rule in self.bids.rules)))
        self._match = lru_cache(_MATCHES_KEPT)(self._match_afresh)

    def bids_on(
        self, place: int, audience: Audience, *, at: datetime, day: date
    ) -> Sequence[BidRule]:
        """The best bid of each campaign that runs on `day`. `at` is in the place's zone."""
        since = self._turns[bisect_right(self._turns, at.hour * 60 + at.minute) - 1]
        return self._match(place, audience, at.weekday(), since, day)

    def _match_afresh(
        self, place: int, audience: Audience, weekday: int, minute: int, day: date
    ) -> Sequence[BidRule]:
        rules = self.bids.match(place, audience, weekday, minute)
        return tuple(rule for rule in rules if self.runs_on(rule.campaign, day))

    def runs_on(self, campaign_id: int, day: date) -> bool:
        campaign = self.campaigns[campaign_id]
        return (campaign.starts_on or day) <= day <= (campaign.ends_on or day)

    def nearest_store(self, campaign_id: int, place: CatalogPlace) -> Store:
        advertiser_id = self.campaigns[campaign_id].advertiser_id
        stores = self.stores[advertiser_id]
        if len(stores) == 1:
            return stores[0]
        if (advertiser_id, place.id) not in self._nearest:
            metres = metres_between(
                place.latitude,
                place.longitude,
                np.array([store.latitude for store in stores]),
                np.array([store.longitude for store in stores]),
            )
            self._nearest[advertiser_id, place.id] = stores[int(metres.argmin())]
        return self._nearest[advertiser_id, place.id]

    def rules_of(self, bid: Bid, campaign: Campaign) -> Iterator[BidRule]:
        """The bid as the engine takes it: one rule for each place that it covers."""
        if bid.category or bid.market_area or bid.within_m is not None:
            places = self._place_ids[self._covered(bid, campaign)].tolist()
        else:
            places = [bid.place_id or ANY]
        terms = (bid.segment_id or ANY, bid.days, bid.start_minute, bid.end_minute)
        micros = to_micros(bid.amount)
        for place in places:
            yield BidRule(campaign.pk, place, *terms, micros, campaign.min_age)

    def _covered(self, bid: Bid, campaign: Campaign) -> NDArray[np.bool_]:
        covered = np.ones(len(self._place_ids), bool)
        if bid.place_id:
            covered &= self._place_ids == bid.place_id
        if bid.category:
            covered &= self._categories == bid.category.casefold()
        if bid.market_area:
            covered &= self._market_areas == bid.market_area.casefold()
        if bid.within_m is not None:
            near = np.zeros_like(covered)
            for store in self.stores.get(campaign.advertiser_id, ()):
                metres = metres_between(
                    store.latitude, store.longitude, self._latitudes, self._longitudes
                )
                near |= metres <= bid.within_m
            covered &= near
        return covered


current_catalog = revisions.Cached(revisions.CATALOG, Catalog).get
