"""A scenario as the engine takes it. Ids are positions in the scenario's tables."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from advertisers import texts
from advertisers.billing.tax import net_within
from advertisers.models import Advertiser, Campaign, Review
from allocation.engine.bids import Audience, BidBook, BidRule
from allocation.engine.campaigns import Balance, Bidder
from allocation.engine.geography import Geography
from allocation.engine.limits import PlanLimits
from allocation.engine.month import Month, Responses, SimulatedQuery
from allocation.engine.planning import Market, Population, Visits
from allocation.tables import market_builder
from allocation.tables.market_builder import MarketBuilder
from common.models import Carrier
from common.money import to_micros
from common.months import start_of
from customers.categories import category_key
from messaging.hours import Schedule
from messaging.models import SendingRule
from scenarios import language_files
from scenarios.places import found_zones, in_use, index_of, store_fences
from scenarios.scenario import (
    AdvertiserRow,
    BidRow,
    CampaignRow,
    PlaceRow,
    Scenario,
    StoreRow,
    cell,
    default_campaigns,
)
from scenarios.sightings import door_fixes, with_found_visits

_NO_ZONE = {"timezone": "", "found_timezone": ""}
# What a stored record would hold in each column that a scenario may leave out.
_BLANKS: dict[type, dict[str, Any]] = {
    PlaceRow: {"region": "", "market_area": "", "floor": None, **_NO_ZONE},
    StoreRow: {"active": True, "standing": "", "opening_hours": (), **_NO_ZONE},
    AdvertiserRow: {"status": Advertiser.Status.APPROVED},
    CampaignRow: {"status": Campaign.Status.ACTIVE, "review": Review.APPROVED, "min_age": 0},
    BidRow: {"category": "", "market_area": "", "within_m": None, "near": ""},
}


def month_of_scenario(scenario: Scenario) -> Month:
    """Customers without consent are left out, and so is whatever is switched off."""
    return _Converter(with_found_visits(scenario)).month()


def _positions(ids: Sequence[str]) -> dict[str, int]:
    return {id_: position for position, id_ in enumerate(ids)}


def _ids(positions: dict[str, int], names: Sequence[str]) -> list[int]:
    return [positions[name] for name in names if name in positions]


def _record(row: Any, **columns: Any) -> SimpleNamespace:
    """A scenario's row under the column names of its model, as the market builder takes it."""
    return SimpleNamespace(**_BLANKS[type(row)] | row._asdict() | dict(row.more) | columns)


def _approved(row: Any) -> bool:
    return cell(row, "review", Review.APPROVED) == Review.APPROVED


def _highest(rules: Iterator[BidRule]) -> list[BidRule]:
    """Of a campaign's bids with the same conditions keep only the highest, as an import does."""
    highest: dict[BidRule, BidRule] = {}
    for rule in rules:
        alike = rule._replace(micros=0)
        highest[alike] = max(highest.get(alike, rule), rule)
    return list(highest.values())


class _Converter:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.carrier = Carrier(
            timezone=scenario.zone.key, slot_minutes=scenario.slot_minutes, **scenario.carrier
        )
        self.languages = language_files.in_memory(scenario.languages, self.carrier.language)
        self.stores, self.campaigns = scenario.all_stores(), scenario.all_campaigns()
        self.advertiser_ids = _positions([row.advertiser_id for row in scenario.advertisers])
        self.store_ids = _positions([row.store_id for row in self.stores])
        self.store_names = defaultdict(list)  # as ads print them, by advertiser
        for store in self.stores:
            if cell(store, "active", True):
                self.store_names[store.advertiser_id].append(store.name if _approved(store) else "")
        self.place_ids = _positions([row.place_id for row in scenario.places])
        self.segment_ids = _positions(sorted(scenario.named_segments()))
        places = dict(enumerate([*scenario.places, *store_fences(scenario)]))
        self.places = in_use(scenario, places)
        any_sensitive = any(cell(row, "sensitive") for row in scenario.places)
        self.off_limits = index_of(places).off_limits if any_sensitive else frozenset()
        self.consenting = [row for row in scenario.customers if row.consent]
        self.customer_ids = _positions([row.customer_id for row in self.consenting])
        self.audiences, self.audience = self._audiences()
        members = Counter(id_ for n in self.audience for id_ in self.audiences[n].segments)
        by_age = sorted(scenario.restricted_categories, key=lambda row: row.min_age)
        self.builder = MarketBuilder(
            self.carrier,
            min_ages={category_key(row.name): row.min_age for row in by_age},
            segment_ids={name.casefold(): id_ for name, id_ in self.segment_ids.items()},
            small_segments={
                id_ for id_ in self.segment_ids.values() if members[id_] < self.carrier.min_audience
            },
        )

    def month(self) -> Month:
        scenario, carrier, builder = self.scenario, self.carrier, self.builder
        place_rows = list(self._place_rows())
        places = {row.id: builder.place(row) for row in place_rows}
        stores = builder.store_sites(
            _record(row, id=id_, advertiser_id=self.advertiser_ids[row.advertiser_id])
            for id_, row in enumerate(self.stores)
        )
        geography = Geography(map(market_builder.fence, place_rows), stores)
        campaigns = [row for row in self._campaign_rows() if market_builder.may_run(row, geography)]
        bidders = [
            builder.bidder(row, segments=self._segments(self.campaigns[row.id]))
            for row in campaigns
        ]
        bids = BidBook(_highest(builder.bid_rules(self._bid_rows(), campaigns)), geography)
        start = start_of(scenario.month, scenario.zone)
        market = builder.market(places, bids, list(map(Balance, bidders)), at=start)
        population, visit_times = self._population(market)
        rules = [SendingRule(**row._asdict()) for row in scenario.sending_rules]
        hours_at = market_builder.regional_hours(Schedule(carrier, rules).minutes, places)
        return Month(
            market,
            population,
            bidders,
            visit_times,
            segment_cost=to_micros(carrier.segment_cost),
            ad_valid_days=carrier.ad_valid_days,
            credit={
                id_: to_micros(
                    net_within(
                        row.more["credit_limit"], row.more.get("tax_percent"), carrier.currency
                    )
                )
                for id_, row in enumerate(scenario.advertisers)
                if "credit_limit" in row.more
            },
            external_ids=list(self.customer_ids),
            mutes=market_builder.mutes_by_customer(
                (self.customer_ids[customer], self.advertiser_ids.get(advertiser), category)
                for customer, advertiser, category in scenario.mutes
                if customer in self.customer_ids
            ),
            min_audience=carrier.min_audience,
            visit_retention_days=carrier.visit_retention_days,
            hours_at=hours_at if rules else None,
            responses=self._responses() if scenario.responses else None,
            door_fixes=door_fixes(scenario),
        )

    def _place_rows(self) -> Iterator[SimpleNamespace]:
        zones = found_zones(self.scenario, self.places)
        for id_, row in self.places.items():
            owner = self.advertiser_ids.get(cell(row, "advertiser_id"))
            store = self.store_ids.get(cell(row, "store_id"))
            own = {"owner_id": owner, "store_id": store, "found_timezone": zones.get(id_, "")}
            yield _record(row, id=id_, external_id=row.place_id, **own)

    def _campaign_rows(self) -> Iterator[SimpleNamespace]:
        for id_, row in enumerate(self.campaigns):
            advertiser_id = self.advertiser_ids[row.advertiser_id]
            yield _record(
                row,
                id=id_,
                external_id=row.campaign_id,
                advertiser_id=advertiser_id,
                advertiser=_record(self.scenario.advertisers[advertiser_id]),
                excluded_places=_ids(self.place_ids, cell(row, "excluded_places", ())),
                excluded_segments=_ids(self.segment_ids, cell(row, "excluded_segments", ())),
            )

    def _bid_rows(self) -> Iterator[SimpleNamespace]:
        campaign_ids = _positions([row.campaign_id for row in self.campaigns])
        default = default_campaigns({row.campaign_id: row.advertiser_id for row in self.campaigns})
        for row in self.scenario.bids:
            yield _record(
                row,
                campaign_id=campaign_ids[cell(row, "campaign_id") or default[row.advertiser_id]],
                place_id=self.place_ids.get(row.place_id),
                segment_id=self.segment_ids.get(row.segment),
                start_minute=row.start,
                end_minute=row.end,
                amount=row.amount or 0,
            )

    def _segments(self, campaign: CampaignRow) -> int:
        """The SMS segments of the campaign's longest ad. They are counted only if they cost."""
        if not self.carrier.segment_cost:
            return 1
        languages = self.languages
        language = languages.ad_tag(cell(campaign, "offer_language"))
        first = texts.Text(
            None,
            texts.offer_in(language, cell(campaign, "offer", ""), languages),
            language,
            cell(campaign, "offer_weight", 1),
        )
        further = (
            texts.Text(
                None, row.text, languages.ad_tag(cell(row, "language")), cell(row, "weight", 1)
            )
            for row in self.scenario.texts
            if row.campaign_id == campaign.campaign_id and _approved(row)
        )
        owner = self.scenario.advertisers[self.advertiser_ids[campaign.advertiser_id]]
        stores = texts.StoreNames.of(self.store_names[campaign.advertiser_id])
        linked = cell(campaign, "offer_link", False)
        return texts.longest_in_segments(
            owner.name, [first, *further], stores, with_link=linked, languages=languages
        )

    def _population(self, market: Market) -> tuple[Population, np.ndarray]:
        """And the exact time of each of its visits."""
        scenario, visits = self.scenario, self.scenario.visits
        consents = np.array([bool(row.consent) for row in scenario.customers], bool)
        kept = consents[visits.customer] & np.isin(visits.place, market.place_ids)
        kept &= ~np.isin(visits.place, list(self.off_limits))
        plan_ids = _positions([row.plan_id for row in scenario.plans])
        plan = np.array([plan_ids[row.plan_id] for row in self.consenting], np.int64)
        plans = [PlanLimits(p.monthly_ads, p.daily_ads, p.min_gap_minutes) for p in scenario.plans]
        population = Population(
            ids=np.flatnonzero(consents) + 1,  # as a new home numbers them: a planner samples by id
            capacity_left=np.array([each.monthly_ads for each in plans], np.int64)[plan],
            plan=plan,
            audience=np.array(self.audience, np.int64),
            plans=plans,
            audiences=self.audiences,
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
