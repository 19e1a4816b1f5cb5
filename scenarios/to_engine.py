"""A scenario as the engine takes it. Ids are positions in the scenario's tables."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from types import SimpleNamespace
from typing import Any

import numpy as np

from advertisers import texts
from advertisers.models import Advertiser, Campaign, Language, Review, Store
from allocation.engine.bids import ANY, Audience, BidBook, BidRule, bid_rule
from allocation.engine.campaigns import Balance, Bidder, CampaignLimits, to_plan
from allocation.engine.geography import NOBODY, Fence, Geography, StoreSite
from allocation.engine.limits import PlanLimits, SendingHours
from allocation.engine.month import Month, Mutes, Responses, SimulatedQuery
from allocation.engine.planning import Market, Population, Visits
from common.models import Carrier
from common.money import to_micros
from common.months import month_bounds
from customers.mutes import category_key
from messaging import segments
from messaging.hours import Schedule
from messaging.models import SendingRule
from places.distances import metres_between
from places.index import PlaceIndex
from places.models import Place
from scenarios.scenario import CampaignRow, PlaceRow, Scenario, cell, default_campaigns


def month_of_scenario(scenario: Scenario) -> Month:
    """Customers without consent are left out, and so is whatever is switched off."""
    return _Converter(scenario).month()


def _positions(ids: Sequence[str]) -> dict[str, int]:
    return {id_: position for position, id_ in enumerate(ids)}


def _record(row: Any, **blanks: Any) -> SimpleNamespace:
    """A row with all of its columns as attributes, like a stored record."""
    return SimpleNamespace(**blanks | row._asdict() | dict(row.more))


def _approved(row: Any) -> bool:
    return cell(row, "review", Review.APPROVED) == Review.APPROVED


def _off_limits(places: dict[int, PlaceRow]) -> frozenset[int]:
    """Those that lie mostly in a sensitive place, so that a visit to one is never even stored."""
    if not any(cell(row, "sensitive") for row in places.values()):
        return frozenset()
    circles = [
        Place(
            pk=id_,
            external_id=str(id_),
            **{name: cell(row, name) for name in ("latitude", "longitude")},
            radius_m=row.radius_m or 1,
            sensitive=cell(row, "sensitive", False),
        )
        for id_, row in places.items()
    ]
    return PlaceIndex.of(circles).off_limits


class _Converter:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.carrier = Carrier(**scenario.carrier)
        self.stores, self.campaigns = scenario.all_stores(), scenario.all_campaigns()
        self.advertiser_ids = _positions([row.advertiser_id for row in scenario.advertisers])
        self.store_ids = _positions([row.store_id for row in self.stores])
        self.place_ids = _positions([row.place_id for row in scenario.places])
        self.segment_ids = _positions(sorted(scenario.named_segments()))
        places = dict(enumerate([*scenario.places, *self._store_fences()]))
        self.places = {id_: row for id_, row in places.items() if self._in_use(row)}
        self.off_limits = _off_limits(places)
        self.consenting = [row for row in scenario.customers if row.consent]
        self.customer_ids = _positions([row.customer_id for row in self.consenting])

    def month(self) -> Month:
        scenario, carrier = self.scenario, self.carrier
        start, end = (int(at.timestamp()) for at in month_bounds(scenario.month, scenario.zone))
        geography = Geography(map(self._fence, self.places), self._sites())
        bidders, segment_cost = self._bidders(geography), to_micros(carrier.segment_cost)
        market = Market(
            now=start,
            month_start=start,
            month_end=end,
            timezone=scenario.zone.key,
            slot_seconds=60 * scenario.slot_minutes,
            hours=SendingHours(*carrier.sending_minutes),
            place_ids=np.array(list(self.places), np.int64),
            place_timezones=[cell(p, "timezone", scenario.zone.key) for p in self.places.values()],
            campaigns=to_plan(
                list(map(Balance, bidders)),
                month=scenario.month,
                zone=scenario.zone,
                segment_cost=segment_cost,
            ),
            bids=BidBook(self._rules({bidder.id for bidder in bidders}), geography),
            floor=to_micros(carrier.floor),
        )
        population, visit_times = self._population(market)
        return Month(
            market,
            population,
            bidders,
            visit_times,
            segment_cost=segment_cost,
            ad_valid_days=carrier.ad_valid_days,
            credit={
                id_: to_micros(row.more["credit_limit"])
                for id_, row in enumerate(scenario.advertisers)
                if "credit_limit" in row.more
            },
            external_ids=list(self.customer_ids),
            mutes=self._mutes(),
            hours_at=self._hours_at() if scenario.sending_rules else None,
            responses=self._responses() if scenario.responses else None,
        )

    def _store_fences(self) -> list[PlaceRow]:
        """One for each store with a radius whose fence is not among the places."""
        listed = {cell(place, "store_id") for place in self.scenario.places}
        public = [place for place in self.scenario.places if "advertiser_id" not in place.more]
        positions = np.array([(place.latitude, place.longitude) for place in public]).reshape(-1, 2)
        fences = []
        for store in self.scenario.stores:  # in the order in which an import makes them
            if "radius_m" in store.more and store.store_id not in listed:
                more = {"advertiser_id": store.advertiser_id, "store_id": store.store_id}
                if public:  # as live, it keeps the clock and the rules of the nearest place
                    metres = metres_between(store.latitude, store.longitude, *positions.T)
                    nearest = public[int(metres.argmin())].more
                    more |= {
                        name: nearest[name] for name in nearest.keys() & {"timezone", "region"}
                    }
                circle = store.latitude, store.longitude, float(store.more["radius_m"])
                fences.append(PlaceRow("", store.name, "", *circle, more))
        return fences

    def _in_use(self, place: PlaceRow) -> bool:
        if (store := cell(place, "store_id")) and not cell(
            self.stores[self.store_ids[store]], "active", True
        ):
            return False
        return cell(place, "active", True) and not cell(place, "sensitive", False)

    def _fence(self, id_: int) -> Fence:
        row = self.places[id_]
        return Fence(
            *(id_, row.latitude, row.longitude, row.radius_m or 0.0, row.category),
            market_area=cell(row, "market_area", ""),
            owner=self.advertiser_ids.get(cell(row, "advertiser_id"), NOBODY),
            store=self.store_ids.get(cell(row, "store_id"), NOBODY),
            floor=to_micros(cell(row, "floor", Decimal(0))),
        )

    def _sites(self) -> list[StoreSite]:
        surcharges = {Store.Standing.SURCHARGED: self.carrier.surcharge_percent}
        return [
            StoreSite.of(
                _record(row, opening_hours=()),
                id=id_,
                advertiser=self.advertiser_ids[row.advertiser_id],
                surcharge_percent=surcharges.get(cell(row, "standing"), 0),
            )
            for id_, row in enumerate(self.stores)
            if cell(row, "active", True) and cell(row, "standing") != Store.Standing.SUSPENDED
        ]

    def _bidders(self, geography: Geography) -> list[Bidder]:
        """The campaigns that are switched on, and have a store to name."""
        trades = {name.casefold(): id_ for name, id_ in self.segment_ids.items()}
        bidders, store_names = [], defaultdict(list)
        for store in self.stores:
            if cell(store, "active", True):
                store_names[store.advertiser_id].append(store.name if _approved(store) else "")
        for id_, row in enumerate(self.campaigns):
            advertiser_id = self.advertiser_ids[row.advertiser_id]
            advertiser = self.scenario.advertisers[advertiser_id]
            if (
                cell(row, "status") not in (None, Campaign.Status.ACTIVE)
                or not _approved(row)
                or cell(advertiser, "status") not in (None, Advertiser.Status.APPROVED)
                or advertiser_id not in geography.stores_of
            ):
                continue
            limits = CampaignLimits.of(
                _record(row),
                excluded_places=map(self.place_ids.get, cell(row, "excluded_places", ())),
                excluded_segments=map(self.segment_ids.get, cell(row, "excluded_segments", ())),
            )
            bidders.append(
                Bidder(
                    *(id_, advertiser_id, limits, row.campaign_id),
                    category=category_key(advertiser.category),
                    success_fee=to_micros(row.success_fee),
                    segments=self._segments(row, advertiser.name, store_names[row.advertiser_id]),
                    trade=trades.get(advertiser.category.casefold(), ANY),
                )
            )
        return bidders

    def _segments(self, campaign: CampaignRow, advertiser: str, stores: list[str]) -> int:
        if not self.carrier.segment_cost:
            return 1
        first = texts.Text(
            None,
            cell(campaign, "offer", texts.DEFAULT_OFFER),
            cell(campaign, "offer_language", Language.ENGLISH),
            cell(campaign, "offer_weight", 1),
        )
        further = (
            texts.Text(
                None, row.text, cell(row, "language", Language.ENGLISH), cell(row, "weight", 1)
            )
            for row in self.scenario.texts
            if row.campaign_id == campaign.campaign_id and _approved(row)
        )
        messages = (
            texts.longest_message(
                advertiser=advertiser,
                offer=text.offer,
                language=text.language,
                stores=texts.StoreNames.of(stores),
                with_picture=False,
            )
            for text in [text for text in (first, *further) if text.weight] or [first]
        )
        return max(len(segments.split(message)) for message in messages)

    def _rules(self, running: set[int]) -> list[BidRule]:
        campaign_ids = _positions([row.campaign_id for row in self.campaigns])
        default = default_campaigns({row.campaign_id: row.advertiser_id for row in self.campaigns})
        rules = []
        for row in self.scenario.bids:
            campaign = campaign_ids[cell(row, "campaign_id") or default[row.advertiser_id]]
            if campaign in running:
                rules.append(
                    bid_rule(
                        _record(row, category="", market_area="", within_m=None, near=""),
                        campaign=campaign,
                        advertiser=self.advertiser_ids[row.advertiser_id],
                        place=self.place_ids.get(row.place_id),
                        segment=self.segment_ids.get(row.segment),
                        start=row.start,
                        end=row.end,
                        min_age=cell(self.campaigns[campaign], "min_age", 0),
                    )
                )
        # As in an import, of a campaign's bids with the same conditions only the highest is kept.
        highest: dict[BidRule, BidRule] = {}
        for rule in rules:
            alike = rule._replace(micros=0)
            highest[alike] = max(highest.get(alike, rule), rule)
        return list(highest.values())

    def _population(self, market: Market) -> tuple[Population, np.ndarray]:
        """And the exact time of each of its visits."""
        scenario, visits = self.scenario, self.scenario.visits
        consents = np.array([bool(row.consent) for row in scenario.customers], bool)
        kept = consents[visits.customer] & np.isin(visits.place, market.place_ids)
        kept &= ~np.isin(visits.place, list(self.off_limits))
        plan_ids = _positions([row.plan_id for row in scenario.plans])
        plan = np.array([plan_ids[row.plan_id] for row in self.consenting], np.int64)
        plans = [PlanLimits(p.monthly_ads, p.daily_ads, p.min_gap_minutes) for p in scenario.plans]
        audiences, audience = self._audiences()
        population = Population(
            ids=np.flatnonzero(consents) + 1,  # as a new home numbers them: a planner samples by id
            capacity_left=np.array([each.monthly_ads for each in plans], np.int64)[plan],
            plan=plan,
            audience=np.array(audience, np.int64),
            plans=plans,
            audiences=audiences,
            visits=Visits(
                (np.cumsum(consents) - 1)[visits.customer[kept]],
                np.searchsorted(market.place_ids, visits.place[kept]),
                visits.microseconds[kept] // 1_000_000,
            ),
        )
        return population, visits.microseconds[kept] / 1_000_000

    def _audiences(self) -> tuple[list[Audience], list[int]]:
        """The different ones, and each consenting customer's position among them."""
        listed = defaultdict(list)
        for member in self.scenario.segments:
            listed[member.customer_id].append(member.segment_id)
        plain = [Audience(), *(Audience(frozenset([id_])) for id_ in self.segment_ids.values())]
        found = {audience: position for position, audience in enumerate(plain)}
        positions = []
        for row in self.consenting:
            names = filter(None, (row.segment, *listed.get(row.customer_id, ())))
            segments = frozenset(self.segment_ids[name] for name in names)
            audience = Audience(segments, row.more.get("age_band", 0))
            positions.append(found.setdefault(audience, len(found)))
        return list(found), positions

    def _mutes(self) -> dict[int, Mutes]:
        mutes: dict[int, Mutes] = {}
        for row in self.scenario.mutes:
            if (customer := self.customer_ids.get(row.customer_id)) is not None:
                advertisers, categories = mutes.get(customer, Mutes())
                if row.advertiser_id:
                    advertisers = {*advertisers, self.advertiser_ids[row.advertiser_id]}
                else:
                    categories = {*categories, category_key(row.category)}
                mutes[customer] = Mutes(advertisers, categories)
        return mutes

    def _hours_at(self) -> Callable[[int, date], SendingHours]:
        rules = [SendingRule(**row._asdict()) for row in self.scenario.sending_rules]
        schedule, places = Schedule(self.carrier, rules), self.places
        return lambda id_, day: SendingHours(
            *schedule.minutes(cell(places[id_], "region", ""), day)
        )

    def _responses(self) -> Responses:
        customers, advertisers = self.customer_ids, self.advertiser_ids
        times = {
            (customers[customer], time.timestamp(), advertisers[advertiser]): redeemed.timestamp()
            for customer, time, advertiser, redeemed in self.scenario.responses
            if customer in customers
        }

        def redeemed_at(query: SimulatedQuery, bidder: Bidder, probability: float) -> float | None:
            return times.get((query.customer, query.time, bidder.advertiser))

        return redeemed_at
