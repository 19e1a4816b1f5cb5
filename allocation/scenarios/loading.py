"""A scenario into the database."""

from datetime import datetime

import numpy as np
from django.db import connection, transaction

from advertisers.models import Advertiser, Bid, Campaign, Store
from advertisers.texts import DEFAULT_OFFER
from allocation.imports import history
from allocation.scenarios.scenario import Scenario
from common import bulk
from common.errors import Refusal
from common.models import Carrier
from common.months import start_of
from common.regions import country_of
from customers.models import ConsentRecord, Customer, Membership, Plan, Segment
from places.models import Place


def load_scenario(
    scenario: Scenario, *, at: datetime, simulated: bool = False, policy: str | None = None
) -> None:
    """All or nothing. Visits before the scenario's month become history."""
    until = min(at, start_of(scenario.month, scenario.zone))
    if len(scenario.visits.microseconds):
        start = history.from_microseconds(scenario.visits.microseconds[0])
        history.prepare_weeks(start=start, end=until)
    with transaction.atomic():
        if Customer.objects.exists() or Place.objects.exists():
            raise Refusal("not_empty", "The database already holds customers or places.")
        carrier = Carrier.load()
        carrier.timezone, carrier.currency = scenario.zone.key, scenario.currency
        carrier.country = country_of(scenario.zone) or carrier.country
        carrier.slot_minutes, carrier.simulated = scenario.slot_minutes, simulated
        carrier.policy = policy or carrier.policy
        carrier.save()
        places = {
            row.place_id: Place.objects.create(
                external_id=row.place_id, **dict(zip(row._fields[1:], row[1:], strict=True))
            ).pk
            for row in scenario.places
        }
        names = {row.segment for row in (*scenario.customers, *scenario.bids)} - {""}
        segments = {n: Segment.objects.create(external_id=n, name=n).pk for n in sorted(names)}
        ids = _load_customers(scenario, segments, at)
        _load_advertisers(scenario, places, segments, at)
        visits = scenario.visits
        consent = np.array([row.consent for row in scenario.customers], bool)
        kept = (visits.microseconds < history.to_microseconds(until)) & consent[visits.customer]
        history.store(
            history.first_in_each_slot(
                np.array(ids, np.int64)[visits.customer[kept]],
                np.array(list(places.values()), np.int64)[visits.place[kept]],
                visits.microseconds[kept],
                slot_minutes=scenario.slot_minutes,
            )
        )
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE customers_customer, customers_membership, customers_visit")


def _load_customers(scenario: Scenario, segments: dict[str, int], at: datetime) -> list[int]:
    plans = {
        row.plan_id: Plan.objects.create(
            external_id=row.plan_id, **dict(zip(row._fields[1:], row[1:], strict=True))
        ).pk
        for row in scenario.plans
    }
    ids = bulk.reserve_ids(Customer, len(scenario.customers))
    rows = list(zip(ids, scenario.customers, strict=True))
    bulk.copy(
        Customer,
        ["id", "external_id", "phone", "plan", "text_consent", "location_consent", "joined_at"],
        (
            (pk, r.customer_id, r.phone, plans[r.plan_id], r.consent, r.consent, at)
            for pk, r in rows
        ),
    )
    members = ((pk, segments[row.segment]) for pk, row in rows if row.segment)
    bulk.copy(Membership, ["customer", "segment"], members)
    for purpose in ConsentRecord.Purpose.values:
        bulk.copy(
            ConsentRecord,
            ["customer", "purpose", "granted", "channel", "wording", "at"],
            ((pk, purpose, True, "import", "Imported", at) for pk, row in rows if row.consent),
        )
    return ids


def _load_advertisers(
    scenario: Scenario, places: dict[str, int], segments: dict[str, int], at: datetime
) -> None:
    campaigns = {}
    for row in scenario.advertisers:
        named = {"external_id": row.advertiser_id, "name": row.name}
        owner = Advertiser.objects.create(
            **named, category=row.category, status="approved", created_at=at
        )
        Store.objects.create(
            **named, advertiser=owner, latitude=row.latitude, longitude=row.longitude
        )
        campaigns[row.advertiser_id] = Campaign.objects.create(
            **named,
            advertiser=owner,
            status="active",
            review="approved",
            offer=DEFAULT_OFFER,
            monthly_budget=row.monthly_budget,
            success_fee=row.success_fee,
            created_at=at,
        ).pk
    bulk.copy(
        Bid,
        ["campaign", "place", "segment", "days", "start_minute", "end_minute", "amount"],
        (
            (campaigns[b.advertiser_id], places.get(b.place_id), segments.get(b.segment), *b[3:])
            for b in scenario.bids
        ),
    )
