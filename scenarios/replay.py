"""A scenario's month through the live decision service, each visit at its own time."""

import random
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
from django.db import connection, transaction
from django.db.models import F

from advertisers.models import Advertiser
from allocation.decisions import log
from allocation.decisions.deciding import decide
from allocation.decisions.models import Ad
from allocation.decisions.requests import DecisionRequest
from allocation.tables.rebuild import rebuild_now
from common import limits, months
from common.errors import Refusal
from common.instants import from_microseconds, to_microseconds
from common.money import money_text
from common.progress import progress
from customers import visits as visit_log
from customers.models import Customer
from messaging.models import BUILT_IN, Message
from places.models import Place
from reports.period import Period
from reports.totals import refreshing
from scenarios.files import print_notes, read_scenario
from scenarios.loading import load_scenario
from scenarios.results import DecisionRow, write_decisions
from scenarios.scenario import Scenario, VisitColumns


def replay(folder: Path, *, decisions: Path, policy: str | None, seed: int = 0) -> str:
    """Import the scenario into an empty database, run its month, and sum it up in a line."""
    scenario = read_scenario(folder)
    print_notes(scenario)
    require_empty_database()
    # Opened first, so that a path that cannot be written is refused before anything is loaded.
    with decisions.open("w", newline="", encoding="utf-8") as out:
        start = months.start_of(scenario.month, scenario.zone)
        load_scenario(scenario, at=start, simulated=True, policy=policy)
        days = Period.month_of(scenario.month).days
        rng = random.Random(seed)
        with progress("Replaying days", len(days)) as advance:
            for day in days:
                start, end = months.day_bounds(day, scenario.zone)
                rebuild_now(at=start)
                play(scenario, scenario.visits, start=start, end=end, rng=rng)
                advance(1)
        refreshing.refresh(days[0], days[-1], at=end)
        fields = ("customer", "place", "campaign__advertiser")
        columns = ("at", *(f"{name}__external_id" for name in fields), "charge")
        stored = Ad.objects.order_by("at", "pk").values_list(*columns, "campaign__external_id")
        ads = [DecisionRow(at.astimezone(scenario.zone), *rest) for at, *rest in stored]
        write_decisions(ads, scenario, out)
    revenue = money_text(sum((ad.charge for ad in ads), start=Decimal(0)))
    return f"{len(ads):,} ads sent, for {revenue} {scenario.currency}."


def require_empty_database() -> None:
    if any(model.objects.exists() for model in (Customer, Place, Advertiser)):
        detail = "The database is not empty. Set ADCELL_HOME to a new folder."
        raise Refusal("not_empty", detail)


def play(
    scenario: Scenario, visits: VisitColumns, *, start: datetime, end: datetime, rng: random.Random
) -> None:
    """Decide those of `visits` that fall from `start` up to `end`."""
    for weeks in (visit_log.WEEKS, log.WEEKS):
        weeks.prepare(start=start, end=end)
    rows = rows_between(visits, start, end)
    for first in range(rows.start, rows.stop, limits.DECISIONS_PER_BATCH):
        batch = slice(first, min(first + limits.DECISIONS_PER_BATCH, rows.stop))
        with transaction.atomic():
            _hurry()
            decide(questions_of(scenario, visits, batch), now=None, draw=rng.random)
            record_texts()


def rows_between(visits: VisitColumns, start: datetime, end: datetime) -> slice:
    bounds = [to_microseconds(start), to_microseconds(end)]
    return slice(*np.searchsorted(visits.microseconds, bounds).tolist())


def questions_of(scenario: Scenario, visits: VisitColumns, rows: slice) -> list[DecisionRequest]:
    columns = (visits.customer[rows], visits.place[rows], visits.microseconds[rows])
    return [
        DecisionRequest(
            scenario.customers[customer].customer_id,
            scenario.places[place].place_id,
            from_microseconds(microseconds),
        )
        for customer, place, microseconds in zip(*(c.tolist() for c in columns), strict=True)
    ]


def _hurry() -> None:
    """No client waits for these answers, so the commit need not wait for the disk."""
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL synchronous_commit = off")


def record_texts() -> None:
    """The sender has one clock, by which they would all be late. Each goes at its own time."""
    Message.objects.filter(status=Message.Status.QUEUED).update(
        status=Message.Status.SENT, gateway=BUILT_IN, sent_at=F("created_at"), attempts=1
    )
