"""The live feed: sightings and geofence crossings become queries, and those are decided."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from django.db import transaction

from allocation.decisions.deciding import decide
from allocation.decisions.requests import DecisionRequest
from common.db import revisions
from common.errors import Refusal
from common.models import Carrier
from customers import sightings, visits
from customers.camara import geofence_events
from customers.sightings import Arrival, Sighting
from places.index import PlaceIndex, current_index

_current_carrier = revisions.Cached(revisions.CARRIER, Carrier.load).get


class Taken(NamedTuple):
    accepted: int
    ignored: int
    queries: int
    ads: int
    faults: dict[int, Refusal]  # by position in the batch


@transaction.atomic
def take(batch: Sequence[Sighting], *, now: datetime) -> Taken:
    revision = revisions.current()
    index, carrier = current_index(revision), _current_carrier(revision)
    admitted = sightings.admit(batch, index)
    arrivals = sightings.follow(admitted, index, carrier)
    ads = _answer(arrivals, index, carrier, now)
    return Taken(len(admitted.usable), admitted.ignored, len(arrivals), ads, admitted.faults)


@transaction.atomic
def take_geofence_stays(*, now: datetime) -> int:
    """Decide for some who have stayed long enough in a geofence. Returns how many were due."""
    index, carrier = current_index(), _current_carrier()
    due, arrivals = geofence_events.take_due(index, carrier, at=now)
    _answer(arrivals, index, carrier, now)
    return due


def _answer(arrivals: Sequence[Arrival], index: PlaceIndex, carrier: Carrier, now: datetime) -> int:
    """Returns how many ads were sent. An arrival that is too late for one is still a visit."""
    too_late = now.timestamp() - carrier.max_delay_minutes * 60
    forgotten = visits.kept_since(carrier, at=now).timestamp()
    late, questions = [], []
    for customer, place, time in arrivals:
        if time > too_late:
            at = datetime.fromtimestamp(time, UTC)
            questions.append(DecisionRequest(customer.external_id, index.external_ids[place], at))
        elif time >= forgotten:
            late.append((customer.id, place, datetime.fromtimestamp(time, UTC)))
    visits.record(late, slot_minutes=carrier.slot_minutes)
    return sum(answer.sent for answer in decide(questions, now=now)) if questions else 0
