"""From sightings to queries. A position goes no further than this module, and is never stored."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import orjson

from common.db.prepared import LOOKUPS_ONLY, Prepared
from common.errors import Refusal
from common.models import Carrier
from customers.models.customer import REACHABLE_SQL
from places.dwell import Detector, Evidence, Fix, Trail
from places.index import WORST_ACCURACY_M, PlaceIndex

DEFAULT_ACCURACY_M = 20.0
_LOCKING = f"SET LOCAL lock_timeout = '3s'; {LOOKUPS_ONLY}"


class Sighting(NamedTuple):
    """The ids are those of files and the API. Each is used if given: else phone, else position."""

    customer_id: str
    phone: str
    time: float  # Unix seconds
    place_id: str = ""
    latitude: float = 0
    longitude: float = 0
    accuracy_m: float = DEFAULT_ACCURACY_M


class Subject(NamedTuple):
    id: int
    external_id: str
    reachable: bool


class Arrival(NamedTuple):
    """A customer has stayed long enough in a place, which is given by its row's id."""

    customer: Subject
    place: int
    time: float


@dataclass
class Batch:
    """A batch, split by what may be done with each sighting."""

    usable: list[tuple[Subject, Sighting]] = field(default_factory=list)
    ignored: int = 0
    faults: dict[int, Refusal] = field(default_factory=dict)  # by position in the batch


def admit(sightings: Sequence[Sighting], index: PlaceIndex) -> Batch:
    """Find each sighting's customer, and hold them so that their consent cannot change."""
    ids = {sighting.customer_id for sighting in sightings}
    phones = {sighting.phone for sighting in sightings if not sighting.customer_id}
    by_id, by_phone = {}, {}
    for id_, external_id, phone, reachable in _LOCK.run(ids, phones, before=_LOCKING):
        by_id[external_id] = by_phone[phone] = Subject(id_, external_id, reachable)

    batch = Batch()
    for position, sighting in enumerate(sightings):
        customer_id, phone, _, place_id, _, _, accuracy_m = sighting
        subject = by_id.get(customer_id) if customer_id else by_phone.get(phone)
        if subject is None:
            whom = repr(customer_id) if customer_id else "with that phone number"
            detail = f"There is no customer {whom}."
            batch.faults[position] = Refusal("unknown_customer", detail, status=404)
        elif place_id and place_id not in index.ids:
            detail = f"There is no place {place_id!r}."
            batch.faults[position] = Refusal("unknown_place", detail, status=404)
        elif subject.reachable and accuracy_m <= WORST_ACCURACY_M:
            batch.usable.append((subject, sighting))
        else:
            batch.ignored += 1
    return batch


def follow(batch: Batch, index: PlaceIndex, carrier: Carrier) -> list[Arrival]:
    """Carry on each customer's stays from their last batch, in the transaction of `admit`."""
    if not batch.usable:
        return []
    trails = stored_trails([subject.id for subject, _ in batch.usable])
    arrivals = detect(batch, trails, index, carrier)
    _KEEP.run(trails, [trail.seen for trail in trails.values()], map(_as_json, trails.values()))
    return arrivals


def stored_trails(customer_ids: list[int]) -> dict[int, Trail]:
    return {id_: Trail(seen, *orjson.loads(text)) for id_, seen, text in _TRAILS.run(customer_ids)}


def detect(
    batch: Batch, trails: dict[int, Trail], index: PlaceIndex, carrier: Carrier
) -> list[Arrival]:
    """Advance `trails`, which are by customer, through the batch in order of time."""
    detector = Detector(index.terms, carrier.slot_minutes * 60, carrier.max_silence_minutes * 60)
    in_order = sorted(batch.usable, key=lambda pair: pair[1].time)
    positions = np.array([sighting[-3:] for _, sighting in in_order if not sighting.place_id])
    evidence = iter(index.evidence(*positions.T) if len(positions) else ())

    arrivals = []
    for subject, sighting in in_order:
        named = sighting.place_id
        places = {index.ids[named]: Evidence.INSIDE} if named else next(evidence)
        trail = trails.get(subject.id) or trails.setdefault(subject.id, Trail())
        place = detector.observe(trail, Fix(sighting.time, places))
        if place is not None:
            arrivals.append(Arrival(subject, place, sighting.time))
    return arrivals


def _as_json(trail: Trail) -> str:
    return orjson.dumps((trail.queried_slot, trail.stays)).decode()


_LOCK = Prepared(
    f"""
    SELECT id, external_id, phone, {REACHABLE_SQL} FROM customers_customer c
    WHERE external_id = ANY($1) OR phone = ANY($2) ORDER BY id FOR NO KEY UPDATE
    """,
    *("text[]", "text[]"),
)
_TRAILS = Prepared(
    "SELECT customer_id, seen, trail FROM customers_presence WHERE customer_id = ANY($1)",
    "bigint[]",
)
_KEEP = Prepared(
    """
    INSERT INTO customers_presence (customer_id, seen, trail) SELECT * FROM unnest($1, $2, $3)
    ON CONFLICT (customer_id) DO UPDATE SET seen = excluded.seen, trail = excluded.trail
    """,
    *("bigint[]", "float8[]", "text[]"),
)
