"""A scenario into the database, by the same imports that take its tables one by one."""

from collections.abc import Sequence
from datetime import datetime
from itertools import repeat
from typing import Any

import numpy as np
from django.db import connection, transaction

from advertisers.models import Advertiser, Bid, LedgerEntry, Store
from common import audit_log, edits
from common.db import locks
from common.errors import Refusal
from common.instants import from_microseconds, to_microseconds
from common.models import Carrier
from common.months import start_of
from common.progress import Advance, unreported
from common.regions import country_of
from customers import mutes, segments
from customers.models import ConsentRecord, Customer, Membership, RestrictedCategory, Visit
from imports import history, roster
from imports.importer import Run, carrier_conventions
from imports.registry import IMPORTERS
from imports.results import ImportResult
from messaging.models import SendingRule
from places.models import Place
from reports.policies import check_policy
from scenarios import language_files
from scenarios.places import found_zones
from scenarios.scenario import MemberRow, Origin, Scenario, cell
from scenarios.sightings import with_found_visits
from scenarios.tables import LAYOUTS, REQUIRED, given_columns
from tabular.cells import KnownIds
from tabular.problems import Problems
from tabular.table import Cells, Table

TABLES = REQUIRED
_ANALYSED = (Customer, ConsentRecord, Membership, Visit, Place, Bid)
_OWNER_COLUMNS = {"places": {"advertiser_id", "store_id"}}


def load_scenario(
    scenario: Scenario,
    *,
    at: datetime,
    simulated: bool = False,
    policy: str | None = None,
    advance: Advance = unreported,
) -> dict[str, ImportResult]:
    """All or nothing. Visits before the scenario's month become history, and the rest are left out.

    Returns what it did to each table. `advance` counts those of `TABLES`. It runs no rebuild.
    """
    until = min(at, start_of(scenario.month, scenario.zone))
    scenario = with_found_visits(scenario, until=until)
    if len(scenario.visits.microseconds):
        first = from_microseconds(scenario.visits.microseconds[0])
        history.prepare_weeks(start=first, end=until)
    run = Run(at, audit_log.COMMAND_LINE)
    results = {}
    with transaction.atomic():
        locks.hold_until_commit("import a scenario")
        _set_carrier(scenario, run, simulated=simulated, policy=policy)
        if "min_audience" in scenario.carrier:
            # An export holds the bids on segments that have shrunk since, which an import refuses.
            Carrier.objects.update(min_audience=0)
        language_files.store(scenario.languages)
        _add_empty_segments(scenario)
        for name in LAYOUTS:
            if name == "stores":
                _give_places_owners(scenario)
            if name == "bids":
                _give_fences_and_standings(scenario)
            if (
                name in IMPORTERS
                and name != "visits"
                and (name in TABLES or getattr(scenario, name))
            ):
                results[name] = IMPORTERS[name].load(_table(scenario, name), run)
                advance(name in TABLES)
        _add_mutes_and_rules(scenario, at)
        results["visits"] = _load_history(scenario, until)
    with connection.cursor() as cursor:
        cursor.execute(f"ANALYZE {', '.join(model._meta.db_table for model in _ANALYSED)}")
    history.forget_withdrawn()
    advance(1)
    return results


def _set_carrier(scenario: Scenario, run: Run, *, simulated: bool, policy: str | None) -> None:
    if policy:
        check_policy(policy)
    carrier = Carrier.load()
    if simulated and not carrier.simulated and Customer.objects.exists():
        raise Refusal("not_empty", "A simulation needs a database with no real customers in it.")
    calendar = scenario.zone.key, scenario.currency, scenario.slot_minutes
    stored = carrier.timezone, carrier.currency, carrier.slot_minutes
    if calendar != stored and LedgerEntry.objects.exists():
        detail = (
            "scenario.toml: ads have been charged under another timezone, currency or "
            f"slot_minutes ({', '.join(map(str, stored))}). Import it into a new ADCELL_HOME."
        )
        raise Refusal("carrier_differs", detail)

    if carrier.timezone != scenario.zone.key or scenario.country:
        carrier.country = scenario.country or country_of(scenario.zone) or carrier.country
    carrier.timezone, carrier.currency, carrier.slot_minutes = calendar
    carrier.policy = policy or carrier.policy
    carrier.simulated |= simulated  # never undone: made-up phones must not get real texts
    for name, value in scenario.carrier.items():
        setattr(carrier, name, value)
    fields = ("timezone", "currency", "slot_minutes", "country", "policy", "simulated")
    if changes := audit_log.differences(carrier, (*fields, *scenario.carrier)):
        carrier.save()
        audit_log.record(actor=run.actor, action="changed", subject=carrier, changes=changes)


def _add_empty_segments(scenario: Scenario) -> None:
    """A scenario's bid may name a segment that nobody is in yet."""
    named = scenario.named_segments() - {row.segment for row in scenario.customers}
    edits.save_many(segments.missing_lists(named), actor=audit_log.COMMAND_LINE)


def _table(scenario: Scenario, name: str) -> Table:
    """As if it had just been read. A place's owner is not `given`: it may not be stored yet."""
    rows: Sequence[Any] = getattr(scenario, name)
    if name == "segments":  # the table replaces each list, so it must hold every member
        listed = {row.segment_id for row in rows}
        also = (MemberRow(c.segment, c.customer_id) for c in scenario.customers)
        rows = list(dict.fromkeys([*rows, *(row for row in also if row.segment_id in listed)]))
    filled = given_columns(scenario, name)
    given = filled - _OWNER_COLUMNS.get(name, set())
    cells = {
        column.name: Cells.holding(
            (cell(row, column.name, column.blank) for row in rows)
            if column.name in filled
            else repeat(column.blank, len(rows))
        )
        for column in IMPORTERS[name].columns
    }
    numbered = np.arange(2, len(rows) + 2, dtype=np.int32)
    file, numbers, _, notes = scenario.origins.get(name, Origin(name, numbered, given, []))
    numbers = numbers if len(numbers) == len(rows) else numbered
    return Table(file, carrier_conventions(), Problems(), numbers, given, cells, list(notes))


def _give_places_owners(scenario: Scenario) -> None:
    """Do this before the stores, whose fences take the region of the operator's nearest place."""
    advertisers = dict(Advertiser.objects.values_list("external_id", "pk"))
    for position, zone in found_zones(scenario, dict(enumerate(scenario.places))).items():
        row = scenario.places[position]
        owner = advertisers[cell(row, "advertiser_id")]
        Place.objects.filter(external_id=row.place_id).update(owner_id=owner, found_timezone=zone)


def _give_fences_and_standings(scenario: Scenario) -> None:
    """What a live home comes by through use, and no import sets."""
    stores = dict(Store.objects.values_list("external_id", "pk"))
    for row in scenario.places:
        if cell(row, "advertiser_id"):
            store = stores.get(cell(row, "store_id"))
            if store:  # the import of the store made it a fence, under an id of its own
                made = Place.objects.filter(store_id=store).exclude(external_id=row.place_id)
                made.update(store_id=None, active=False)
            Place.objects.filter(external_id=row.place_id).update(store_id=store)
    # A fence is as old as the scenario's visits, however long ago those were.
    own = Store.objects.filter(external_id__in=[each.store_id for each in scenario.all_stores()])
    Place.objects.filter(store_id__in=own.values("pk"), moved_at=None).update(drawn_at=None)
    for each in scenario.stores:
        if standing := cell(each, "standing"):
            Store.objects.filter(external_id=each.store_id).update(standing=standing)


def _add_mutes_and_rules(scenario: Scenario, at: datetime) -> None:
    advertisers = dict(Advertiser.objects.values_list("external_id", "pk"))
    named = {row.customer_id for row in scenario.mutes}
    customers = Customer.objects.in_bulk(named, field_name="external_id")
    for customer, advertiser, category in scenario.mutes:
        brand = advertisers.get(advertiser)
        mutes.mute(customers[customer], at=at, advertiser_id=brand, category=category)
    for rule in scenario.sending_rules:
        SendingRule.objects.get_or_create(**rule._asdict())
    for name, age in sorted(scenario.restricted_categories, key=lambda row: row.min_age):
        RestrictedCategory.objects.update_or_create(
            name__iexact=name,
            defaults={"min_age": age},
            create_defaults={"name": name, "min_age": age},
        )
    if "min_audience" in scenario.carrier:
        Carrier.objects.update(min_audience=scenario.carrier["min_audience"])


def _load_history(scenario: Scenario, until: datetime) -> ImportResult:
    visits, result = scenario.visits, ImportResult()
    for name in sorted(scenario.origins.keys() & {"visits", "sightings"}):
        result.notes += scenario.origins[name].notes
    customer_ids = stored_ids(scenario)[visits.customer]
    places = dict(Place.objects.values_list("external_id", "pk"))
    known = KnownIds(places, "place")
    place_ids = np.array([places[known.require(row.place_id)] for row in scenario.places], np.int64)

    past = visits.microseconds < to_microseconds(until)
    located = past & (customer_ids > 0)
    harmless = located & ~history.in_sensitive_places(place_ids)[visits.place]
    # A feed reports no stay in a place that is switched off, so none may take a customer's slot.
    kept = (
        harmless & np.array([cell(p, "active", True) for p in scenario.places], bool)[visits.place]
    )
    firsts = history.first_in_each_slot(
        customer_ids[kept],
        place_ids[visits.place[kept]],
        visits.microseconds[kept],
        slot_minutes=scenario.slot_minutes,
    )
    result.counts["add"] = history.store(firsts)
    result.counts["keep"] = firsts.size - result.counts["add"]
    result.skip_many(int((~past).sum()), "not before the scenario's month")
    result.skip_many(int(past.sum() - located.sum()), history.UNLOCATED)
    result.skip_many(int(located.sum() - harmless.sum()), history.SENSITIVE)
    result.skip_many(int(harmless.sum() - kept.sum()), "at a place that is switched off")
    result.skip_many(int(kept.sum()) - firsts.size, history.NOT_FIRST)
    return result


def stored_ids(scenario: Scenario) -> history.Ints:
    """The id of each customer's row, or 0 for one whose visits may not be kept."""
    written = [row.customer_id for row in scenario.customers]
    found = roster.find(written, history.LOCATED_ID_SQL)
    respelt = KnownIds(found.keys() - written, "customer")
    ids = (found.get(id_) or found.get(respelt.find(id_) or "") or (0,) for id_ in written)
    return np.fromiter((id_ for (id_,) in ids), np.int64, len(written))
