"""From the network's events to queries: a stay runs from an entry to the next exit."""

from datetime import datetime, timedelta
from typing import NamedTuple
from uuid import UUID

from django.db import transaction

from common.errors import Refusal
from common.models import Carrier
from customers import visits
from customers.camara import subscriptions
from customers.models import Customer, LastGeofenceEvent, Subscription
from customers.sightings import KnownCustomer
from customers.stays import DetectedQuery
from places.index import PlaceIndex, current_index
from places.models import Place

# The network promises no delivery, so an entry is not believed for ever.
LONGEST_STAY = timedelta(hours=2)
# Time for the news of an exit to arrive.
GRACE = timedelta(seconds=15)
_LATEST = timedelta(minutes=1)
_WHILE_OVERSHADOWED = timedelta(minutes=1)
_DUE_AT_ONCE = 1_000
_ENDED = ("subscription-ended", "subscription-ends")  # the second is how v0.4 spells it


class Event(NamedTuple):
    kind: str  # the type, without its prefix
    at: datetime
    remote_id: str = ""
    reason: str = ""


@transaction.atomic
def receive(key: UUID, event: Event, *, now: datetime) -> None:
    """Events may come twice and in any order: only the latest entry or exit counts."""
    row = Subscription.objects.select_related("place").filter(key=key).first()
    if row is None:
        if event.kind in _ENDED:
            return
        raise Refusal("GONE", "That subscription has ended.", status=410)
    customer = Customer.objects.select_for_update(no_key=True).get(pk=row.customer_id)
    at = min(event.at, now)

    ended = event.kind in _ENDED and event.remote_id in ("", row.remote_id or event.remote_id)
    if customer.reachable and row.place and subscriptions.is_current(row, current_index()):
        fresh = now - at < timedelta(minutes=Carrier.load().max_delay_minutes)
        if event.kind == Subscription.Event.ENTERED:
            _record(customer, row.place, at, now, inside=fresh)
        elif event.kind == Subscription.Event.LEFT:
            _record(customer, row.place, at, now, inside=False)
        elif ended or event.reason == "SUBSCRIPTION_INACTIVE":  # an exit would go untold
            _record(customer, row.place, now, now, inside=False)
    if ended:
        _end(row, event.reason, now)
    elif row.status == Subscription.Status.UNSURE and event.remote_id.isprintable():
        # The answer that would have given its id was lost.
        Subscription.objects.filter(pk=row.pk, remote_id="").update(remote_id=event.remote_id)


def take_due(
    index: PlaceIndex, carrier: Carrier, *, at: datetime
) -> tuple[int, list[DetectedQuery]]:
    """How many stays were due, and their queries. Decide those in the same transaction."""
    at -= GRACE
    due = LastGeofenceEvent.objects.filter(next_query_at__lte=at).order_by("next_query_at")
    held = Customer.objects.filter(pk__in=due.values("customer")[:_DUE_AT_ONCE]).order_by("pk")
    customers = {customer.pk: customer for customer in held.select_for_update(no_key=True)}
    exits = Subscription.objects.filter(
        customer__in=customers, event=Subscription.Event.LEFT, status=Subscription.Status.ACTIVE
    )
    watched = {(s.customer_id, s.place_id) for s in exits if subscriptions.is_current(s, index)}
    inside = LastGeofenceEvent.objects.filter(customer__in=customers, next_query_at__isnull=False)
    stays = list(inside)

    believed: dict[int, list[LastGeofenceEvent]] = {id_: [] for id_ in customers}
    for stay in stays:
        recent = at - LONGEST_STAY <= stay.at <= at + _LATEST  # or from a clock that ran ahead
        if recent and (stay.customer_id, stay.place_id) in watched:
            believed[stay.customer_id].append(stay)
    for theirs in believed.values():
        theirs.sort(key=lambda stay: index.rules[stay.place_id])
    next_slot = visits.slot_of(at, carrier.slot_minutes) + timedelta(minutes=carrier.slot_minutes)
    queries = []
    for stay in (each for each in stays if each.next_query_at and each.next_query_at <= at):
        customer = customers[stay.customer_id]
        if at - stay.at > LONGEST_STAY or not customer.reachable:
            stay.next_query_at = None
        elif believed[customer.pk][:1] == [stay]:
            queries.append(_query(customer, believed[customer.pk], index, at))
            stay.next_query_at = next_slot
        else:
            stay.next_query_at = at + _WHILE_OVERSHADOWED
    LastGeofenceEvent.objects.bulk_update(stays, ["next_query_at"], batch_size=200)
    return len(customers), queries


def _query(
    customer: Customer, stays: list[LastGeofenceEvent], index: PlaceIndex, at: datetime
) -> DetectedQuery:
    """At the first of `stays`, with the other places that they are known to linger in."""
    place = stays[0].place_id
    also_in: set[int] = set()
    for stay in stays:
        rule = index.rules[stay.place_id]
        also_in.update(index.fences_around(rule.place))
        if rule.owned or (at - stay.at).total_seconds() >= rule.min_stay:
            also_in.add(rule.place)
    known = KnownCustomer(customer.pk, customer.external_id, True)
    return DetectedQuery(known, place, at.timestamp(), tuple(sorted(also_in - {place})))


def _record(customer: Customer, place: Place, at: datetime, now: datetime, *, inside: bool) -> None:
    last = LastGeofenceEvent.objects.filter(customer=customer, place=place).first()
    # One that is dated after `now` was stored before the clock stepped back.
    if last and last.at <= now and (at < last.at or (at == last.at and inside)):
        return
    last = last or LastGeofenceEvent(customer=customer, place=place)
    last.at = at
    last.next_query_at = at + timedelta(minutes=place.min_stay_minutes) if inside else None
    last.save()


def _end(row: Subscription, reason: str, now: datetime) -> None:
    """If it is still wanted, the next plan asks for another."""
    same = Subscription.objects.filter(pk=row.pk)
    if reason == "SUBSCRIPTION_UNPROCESSABLE" and not row.retired:
        same.update(
            status=Subscription.Status.REFUSED,
            remote_id="",
            renew_at=None,
            due_at=now + subscriptions.AFTER_A_REFUSAL,
            error=reason,
        )
    else:
        same.delete()
