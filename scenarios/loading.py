"""A scenario into the database, by the same imports that take its tables one by one."""

from collections.abc import Sequence
from datetime import datetime
from itertools import repeat
from operator import itemgetter
from typing import Any

import numpy as np
from django.db import connection, transaction

from advertisers.models import LedgerEntry
from common import audit_log
from common.db import locks
from common.errors import Refusal
from common.instants import from_microseconds, to_microseconds
from common.models import Carrier
from common.months import start_of
from common.progress import Advance, unreported
from common.regions import country_of
from customers.models import Customer, Segment
from imports import history, roster
from imports.importer import Run, carrier_conventions
from imports.outcome import Outcome
from imports.registry import IMPORTERS
from places.models import Place
from scenarios.scenario import Origin, Scenario
from tabular.cells import KnownIds
from tabular.problems import Problems
from tabular.table import Cells, Table

TABLES = ("places", "plans", "customers", "advertisers", "bids", "visits")
_ANALYSED = (
    "customers_customer, customers_consentrecord, customers_membership, customers_visit, "
    "places_place, advertisers_bid"
)


def load_scenario(
    scenario: Scenario,
    *,
    at: datetime,
    simulated: bool = False,
    policy: str | None = None,
    advance: Advance = unreported,
) -> dict[str, Outcome]:
    """All or nothing. Visits before the scenario's month become history, and the rest are left out.

    Returns what it did to each of `TABLES`, which `advance` counts. No tables are built.
    """
    until = min(at, start_of(scenario.month, scenario.zone))
    if len(scenario.visits.microseconds):
        first = from_microseconds(scenario.visits.microseconds[0])
        history.prepare_weeks(start=first, end=until)
    run = Run(at, audit_log.COMMAND_LINE)
    outcomes = {}
    with transaction.atomic():
        locks.hold_until_commit("import a scenario")
        _set_carrier(scenario, run, simulated=simulated, policy=policy)
        _add_empty_segments(scenario)
        for name in TABLES[:-1]:
            outcomes[name] = IMPORTERS[name].load(_table(scenario, name), run)
            advance(1)
        outcomes["visits"] = _load_history(scenario, until)
    with connection.cursor() as cursor:
        cursor.execute(f"ANALYZE {_ANALYSED}")
    history.forget_withdrawn()
    advance(1)
    return outcomes


def _set_carrier(scenario: Scenario, run: Run, *, simulated: bool, policy: str | None) -> None:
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
    fields = ("timezone", "currency", "slot_minutes", "country", "policy", "simulated")
    if changes := audit_log.differences(carrier, fields):
        carrier.save()
        audit_log.record(actor=run.actor, action="changed", subject=carrier, changes=changes)


def _add_empty_segments(scenario: Scenario) -> None:
    """A scenario's bid may name a segment that nobody is in yet."""
    named = {bid.segment for bid in scenario.bids} - {row.segment for row in scenario.customers}
    segments = [Segment(external_id=name, name=name) for name in sorted(named - {""})]
    Segment.objects.bulk_create(segments, ignore_conflicts=True)


def _table(scenario: Scenario, name: str) -> Table:
    """As if it had just been read. Its rows are in the order of the importer's first columns."""
    rows: Sequence[Any] = getattr(scenario, name)
    columns = IMPORTERS[name].columns
    width = len(rows[0]) if rows else len(columns)
    cells = {
        column.name: Cells.holding(
            map(itemgetter(position), rows) if position < width else repeat(column.blank, len(rows))
        )
        for position, column in enumerate(columns)
    }
    numbered = np.arange(2, len(rows) + 2, dtype=np.int32)
    generated = Origin(name, numbered, frozenset(list(cells)[:width]), [])
    file, numbers, given, notes = scenario.origins.get(name, generated)
    return Table(file, carrier_conventions(), Problems(), numbers, given, cells, list(notes))


def _load_history(scenario: Scenario, until: datetime) -> Outcome:
    visits, outcome = scenario.visits, Outcome()
    if origin := scenario.origins.get("visits"):
        outcome.notes += origin.notes
    customer_ids = _stored_ids(scenario)[visits.customer]
    places = dict(Place.objects.values_list("external_id", "pk"))
    known = KnownIds(places, "place")
    place_ids = np.array([places[known.require(row.place_id)] for row in scenario.places], np.int64)

    past = visits.microseconds < to_microseconds(until)
    kept = past & (customer_ids > 0)
    firsts = history.first_in_each_slot(
        customer_ids[kept],
        place_ids[visits.place[kept]],
        visits.microseconds[kept],
        slot_minutes=scenario.slot_minutes,
    )
    outcome.counts["add"] = history.store(firsts)
    outcome.counts["keep"] = firsts.size - outcome.counts["add"]
    outcome.skip_many(int((~past).sum()), "not before the scenario's month")
    outcome.skip_many(int(past.sum() - kept.sum()), history.UNLOCATED)
    outcome.skip_many(int(kept.sum()) - firsts.size, history.NOT_FIRST)
    return outcome


def _stored_ids(scenario: Scenario) -> history.Ints:
    """The id of each customer's row, or 0 for one whose visits may not be kept."""
    written = [row.customer_id for row in scenario.customers]
    found = roster.find(written, history.LOCATED_ID_SQL)
    respelt = KnownIds(found.keys() - written, "customer")
    ids = (found.get(id_) or found.get(respelt.find(id_) or "") or (0,) for id_ in written)
    return np.fromiter((id_ for (id_,) in ids), np.int64, len(written))
