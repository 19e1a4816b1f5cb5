"""The one gate: every ad, under every policy and from every entry point, is made here."""

import random
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache, partial

from django.db import DatabaseError, connection, transaction

from allocation.decisions import booking, recipients, selling
from allocation.decisions.models import HoldoutKey, Reason
from allocation.decisions.pending import LockedCustomer, PendingDecision, local_time
from allocation.decisions.requests import SENSITIVE_PLACE, DecisionRequest, DecisionResult
from allocation.engine.auction import Auction, Day, Stay
from allocation.engine.bids import BidBook
from allocation.engine.even_pacing import EvenPacing
from allocation.engine.limits import SendingHours
from allocation.tables.catalog import (
    Catalog,
    current_catalog,
    read_large_changes_in_background,
    warm_up_catalog,
)
from allocation.tables.serving import ServingTables, serving_tables
from common.db import revisions
from common.errors import Refusal
from common.money import to_micros
from customers import visits
from messaging import faults
from messaging.hours import Schedule, current_schedule
from places.index import current_index

_CLOCK_SKEW = timedelta(minutes=1)


@transaction.atomic
def decide(
    questions: Sequence[DecisionRequest],
    *,
    now: datetime | None,
    draw: Callable[[], float] = random.random,
    holdout_key: bytes | None = None,
) -> list[DecisionResult]:
    """Answer each request, deciding the earliest first. A faulty one does not affect the rest.

    With no `now`, as in a replay, each is decided as if at its own time. A replay also gives the
    `holdout_key` that its backtest uses, in place of the stored one.
    """
    customers = recipients.Customers({request.customer_id for request in questions})
    known, revision = customers.by_external_id, customers.revision
    index, schedule = current_index(revision), current_schedule(revision)
    catalog = current_catalog(revision, wait=False)
    if catalog.is_stand_in and any(each.place_id not in catalog.places for each in questions):
        catalog = current_catalog(revision)

    results: dict[int, DecisionResult] = {}
    batch: dict[int, PendingDecision] = {}
    for position, request in sorted(enumerate(questions), key=lambda q: q[1].at.timestamp()):
        if index.is_off_limits(index.ids.get(request.place_id)):
            results[position] = DecisionResult(SENSITIVE_PLACE)
            continue
        try:
            batch[position] = _pending(request, known, catalog, schedule, now, draw())
        except Refusal as refusal:
            results[position] = DecisionResult.refused(refusal)

    if pending := list(batch.values()):
        tables = serving_tables(catalog.carrier.policy, revision)
        queries = _queries(pending, catalog, schedule, now, faults.selling_stopped(revision))
        customers.describe(queries, catalog, build_id=tables.build_id)
        _find_bids(queries, catalog)
        if holdout_key is None:
            holdout_key = _stored_holdout_key(revision) if catalog.holds_out else b""
        auction = Auction(
            catalog.bids,
            tables.policy,
            floor=to_micros(catalog.carrier.floor),
            segment_cost=to_micros(catalog.carrier.segment_cost),
            holdout_key=holdout_key,
            pacing=partial(_pacing, catalog, tables),
        )
        sold = selling.sell(auction, pending, catalog)
        booked = booking.book(pending, sold, catalog, build_id=tables.build_id, revision=revision)
        results.update(zip(batch, booked, strict=True))
    return [results[position] for position in range(len(questions))]


def prepare_to_serve() -> None:
    """For a web server, before it forks: no request then waits for a large catalog to be read."""
    read_large_changes_in_background()
    with suppress(DatabaseError):  # the first request reads what is missing
        revision = revisions.current()
        current_index(revision)
        serving_tables(current_catalog(revision).carrier.policy, revision)


def prepare_worker() -> None:
    """After the fork. The first copy of shared memory is slow, so no decision should make it."""
    warm_up_catalog()
    with suppress(DatabaseError):
        current_index().updated(set(), [])
    connection.close()


def _pending(
    request: DecisionRequest,
    customers: Mapping[str, LockedCustomer],
    catalog: Catalog,
    schedule: Schedule,
    now: datetime | None,
    draw: float,
) -> PendingDecision:
    customer, place = customers.get(request.customer_id), catalog.places.get(request.place_id)
    if customer is None:
        detail = f"There is no customer {request.customer_id!r}."
        raise Refusal("unknown_customer", detail, status=404)
    if place is None:
        raise Refusal("unknown_place", f"There is no place {request.place_id!r}.", status=404)
    if request.also_in is None:
        also_in = catalog.bids.geography.fences_over(place.id)
    else:
        others = (catalog.places.get(other, place) for other in request.also_in)
        also_in = tuple([other.id for other in others if other is not place])

    at, time, day, month, weekday, minute, hours = local_time(
        _timely(request.at, now, catalog), place.zone, place.region, schedule
    )
    stay = Stay(place.id, time, day, weekday, minute, hours, draw, also_in)
    pending = PendingDecision(customer, place, at, stay, month)
    if not customer.consents:
        pending.reason = Reason.NO_CONSENT.value
    elif customer.paused:
        pending.reason = Reason.PAUSED.value
    return pending


def _timely(at: datetime, now: datetime | None, catalog: Catalog) -> float:
    """The Unix time to decide at, which is never after `now`."""
    time = at.timestamp()
    if now is None or now is at:
        return time
    age, minutes = now.timestamp() - time, catalog.carrier.max_delay_minutes
    if -age > _CLOCK_SKEW.total_seconds():
        raise Refusal("time_in_future", f"{at.isoformat()} is in the future.")
    if age >= minutes * 60:
        detail = f"{at.isoformat()} is too long ago: an ad must go out within {minutes} minutes."
        raise Refusal("time_too_old", detail)
    return time if age >= 0 else now.timestamp()


def _queries(
    batch: Sequence[PendingDecision],
    catalog: Catalog,
    schedule: Schedule,
    now: datetime | None,
    selling_stopped: bool,
) -> list[PendingDecision]:
    """Record the visits, and return those that go to the auction. The rest get their reason."""
    located = [pending for pending in batch if not pending.reason]
    firsts = visits.record(
        [(each.customer.id, each.place.id, each.at, each.stay.also_in) for each in located],
        slot_minutes=catalog.carrier.slot_minutes,
    )
    this_minute = now.timestamp() // 60 if now else None
    for pending, first in zip(located, firsts, strict=True):
        if not first:
            pending.reason = Reason.SAME_SLOT.value
        elif selling_stopped:
            pending.reason = Reason.GATEWAY_DOWN.value
        elif (
            now
            and pending.stay.time // 60 != this_minute
            and schedule.closing_time(pending.place.region, pending.at) <= now
        ):
            # The hours ended while we were hearing of it.
            pending.stay = pending.stay._replace(hours=SendingHours(0, 0))
    return [pending for pending in located if not pending.reason]


def _find_bids(queries: Sequence[PendingDecision], catalog: Catalog) -> None:
    for pending in queries:
        assert pending.recipient
        stay, audience = pending.stay, pending.recipient.audience
        pending.match = catalog.match(
            stay.place, stay.also_in, audience, at=pending.at, day=stay.day.date
        )
    recipients.read_ads(queries)


def _pacing(catalog: Catalog, tables: ServingTables, day: Day) -> EvenPacing:
    month = day.month_start, day.month_end, catalog.carrier.timezone
    return _months_pacing(month, catalog.hours, catalog.bids, tables)


@lru_cache(maxsize=2)
def _months_pacing(
    month: tuple[int, int, str], hours: SendingHours, bids: BidBook, tables: ServingTables
) -> EvenPacing:
    return EvenPacing(*month, hours, bids, tables.traffic)


def _stored_holdout_key(revision: revisions.Revisions) -> bytes:
    # A new key stays out of the cache until it is read back: its transaction may roll back.
    key = _holdout_key.get(revision) or HoldoutKey.objects.get_or_create(id=1)[0]
    return bytes(key.secret)


_holdout_key = revisions.Cached(revisions.KEYS, lambda: HoldoutKey.objects.first())
