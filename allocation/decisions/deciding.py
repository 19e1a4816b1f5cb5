"""The one gate: every ad, under every policy and from every entry point, is made here."""

import random
from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime, timedelta

from django.db import transaction

from advertisers.billing import budgets
from allocation.decisions import booking, recipients
from allocation.decisions.auction import Auction, AuctionResult, PendingDecision, day_on
from allocation.decisions.models import Reason
from allocation.decisions.recipients import Allowance, Recipient
from allocation.decisions.requests import DecisionRequest, DecisionResult
from allocation.tables.catalog import Catalog, current_catalog
from allocation.tables.serving import serving_tables
from common import months
from common.db import revisions
from common.errors import Refusal
from customers import visits

_CLOCK_SKEW = timedelta(minutes=1)


@transaction.atomic
def decide(
    questions: Sequence[DecisionRequest],
    *,
    now: datetime | None,
    draw: Callable[[], float] = random.random,
) -> list[DecisionResult]:
    """Answer each question, deciding the earliest first. A faulty one does not affect the rest.

    With no `now`, as in a replay, each is decided as if at its own time.
    """
    known = recipients.lock({question.customer_id for question in questions})
    revision = revisions.current()
    catalog = current_catalog(revision)

    answers: dict[int, DecisionResult] = {}
    lots: dict[int, PendingDecision] = {}
    for position, question in sorted(enumerate(questions), key=lambda q: q[1].at.timestamp()):
        try:
            lots[position] = _lot(question, known, catalog, now=now, draw=draw())
        except Refusal as refusal:
            answers[position] = DecisionResult.refused(refusal)

    if batch := list(lots.values()):
        allowances = _screen(batch, catalog, now=now)
        tables = serving_tables(catalog.carrier.policy, revision)
        rows = tables.rows([lot.recipient.id for lot in batch if not lot.reason])
        auction = Auction(catalog, tables.policy, rows, allowances)
        outcomes = _sell(auction, batch)
        booked = booking.book(
            batch, outcomes, auction=auction, build_id=tables.build_id, revision=revision
        )
        answers.update(zip(lots, booked, strict=True))
    return [answers[position] for position in range(len(questions))]


def _lot(
    question: DecisionRequest,
    known: Mapping[str, Recipient],
    catalog: Catalog,
    *,
    now: datetime | None,
    draw: float,
) -> PendingDecision:
    recipient, place = known.get(question.customer_id), catalog.places.get(question.place_id)
    if recipient is None:
        detail = f"There is no customer {question.customer_id!r}."
        raise Refusal("unknown_customer", detail, status=404)
    if place is None:
        raise Refusal("unknown_place", f"There is no place {question.place_id!r}.", status=404)
    at = question.at if now is None else _timely(question.at, now, catalog)
    zone = catalog.carrier.zone
    lot = PendingDecision(
        recipient, place, at.astimezone(place.zone), day_on(months.day_of(at, zone), zone), draw
    )
    if not recipient.consents:
        lot.reason = Reason.NO_CONSENT.value
    elif recipient.paused:
        lot.reason = Reason.PAUSED.value
    return lot


def _timely(at: datetime, now: datetime, catalog: Catalog) -> datetime:
    age, minutes = now.timestamp() - at.timestamp(), catalog.carrier.max_delay_minutes
    if -age > _CLOCK_SKEW.total_seconds():
        raise Refusal("time_in_future", f"{at.isoformat()} is in the future.")
    if age >= minutes * 60:
        detail = f"{at.isoformat()} is too long ago: an ad must go out within {minutes} minutes."
        raise Refusal("time_too_old", detail)
    return at if age >= 0 else now


def _screen(
    lots: Sequence[PendingDecision], catalog: Catalog, *, now: datetime | None
) -> dict[tuple[int, date], Allowance]:
    """Record the visits, close the lots that can get no ad, and find the bids on the rest."""
    located = [lot for lot in lots if not lot.reason]
    firsts = visits.record(
        [(lot.recipient.id, lot.place.id, lot.at) for lot in located],
        slot_minutes=catalog.carrier.slot_minutes,
    )
    for lot, first in zip(located, firsts, strict=True):
        if not first:
            lot.reason = Reason.SAME_SLOT.value
        elif now and booking.closing_time(lot.at, catalog.hours) <= now:
            lot.reason = Reason.QUIET_HOURS.value

    queries = [lot for lot in located if not lot.reason]
    allowances = recipients.allowances(
        {lot.account for lot in queries}, since=lots[0].at, catalog=catalog
    )
    for lot in queries:
        allowance = allowances[lot.account]
        lot.capacity_left = max(allowance.plan.monthly_ads - allowance.sent, 0)
        lot.reason = lot.refusal(allowance, catalog.hours) or ""
        if not lot.reason:
            lot.bids = catalog.bids_on(
                lot.place.id, allowance.audience, at=lot.at, day=lot.day.date
            )
            lot.reason = "" if lot.bids else Reason.NO_BIDS.value
    return allowances


def _sell(auction: Auction, lots: Sequence[PendingDecision]) -> list[AuctionResult]:
    """Run the auction and charge the budgets: without waiting if it can, under locks if not."""
    bidders = {(rule.campaign, lot.day.date) for lot in lots for rule in lot.bids}
    if not bidders:
        return auction.run(lots, {})
    day, *other_days = {day for _, day in bidders}
    if not other_days:
        campaigns = {id_: auction.catalog.campaigns[id_] for id_, _ in bidders}
        if peeked := budgets.peek(campaigns, day=day):
            outcomes = auction.run(lots, peeked)
            if budgets.try_to_spend(peeked.values(), day=day):
                return outcomes
    locked = budgets.lock(bidders)
    outcomes = auction.run(lots, locked)
    budgets.settle(locked.values())
    return outcomes
