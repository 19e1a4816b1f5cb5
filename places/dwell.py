"""From one customer's sightings to their queries. In doubt, there is no query.

Times are Unix seconds. Nothing here knows a coordinate: `places.index` has already turned each
position into what it says about the places around it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

_FIRST_CREDIT, _MOST_CREDIT = 2, 3
SENSITIVE = 0  # stands for every sensitive place, so that none is ever named


class Evidence(IntEnum):
    """What a fix says about one place. It has none for a place that it rules out."""

    OUTSIDE = -1  # beyond the edge, but by less than its error
    UNCLEAR = 0  # only just within the edge, or too coarse for the place
    INSIDE = 1


class Fix(NamedTuple):
    time: float
    places: Mapping[int, Evidence]


class DwellRule(NamedTuple):
    """How long a stay in a place must be. They sort the operator's first, then by size."""

    owned: bool  # by an advertiser
    area_m2: float
    place: int
    min_stay: float


# A place, since when, when last confirmed, and a credit of fixes inside less fixes outside: jitter
# cannot end a true stay, nor keep a false one going. A named tuple would halve the detector's rate.
Stay = tuple[int, float, float, int]


@dataclass(slots=True)
class DwellState:
    """All that is remembered of a customer from one sighting to the next."""

    seen: float = 0  # the latest fine position or named place
    queried_slot: int = -1
    stays: list[Stay] = field(default_factory=list)
    # The rest is for coarse sightings, which `places.lingering` follows.
    quiet_until: float = 0
    trail_seen: float = 0
    trail: bytes = b""


@dataclass(frozen=True)
class Detector:
    rules: Mapping[int, DwellRule]
    slot_seconds: int
    longest_silence: float

    def observe(self, state: DwellState, fix: Fix) -> int | None:
        """Advance the state, and return the place of the query that this fix makes, if any.

        The smallest of the operator's places decides, so that no advertiser's fence can bring its
        query forward or hold it back. Outside those, the first fence to be stayed in long enough.
        """
        if fix.time <= state.seen:
            state.stays = self._corrected(state.stays, fix)
            return None
        state.seen = fix.time
        state.stays = self._advanced(state.stays, fix)

        slot = int(fix.time // self.slot_seconds)
        if not state.stays or slot == state.queried_slot:
            return None
        rules, time = self.rules, fix.time
        due = [
            rules[place]
            for place, since, confirmed, _ in state.stays
            if confirmed == time and time - since >= rules[place].min_stay
        ]
        if not due:
            return None
        first, deciding = min(due), min([rules[stay[0]] for stay in state.stays])
        if first is not deciding and not deciding.owned:
            return None
        state.queried_slot = slot
        return first.place

    def others(self, state: DwellState, fix: Fix, place: int) -> tuple[int, ...]:
        """The other places of the query that `fix` has just made at `place`.

        A fence counts at once, since the customer is known to linger. One of the operator's
        counts after its own minimum stay.
        """
        return tuple(
            other
            for other, since, _, _ in state.stays
            if other != place and fix.places[other] is not Evidence.OUTSIDE
            if self.rules[other].owned or fix.time - since >= self.rules[other].min_stay
        )

    def _advanced(self, stays: list[Stay], fix: Fix) -> list[Stay]:
        time, places = fix
        inside, silent_before = Evidence.INSIDE, time - self.longest_silence  # looked up once
        going = {}
        for place, since, confirmed, credit in stays:
            evidence = places.get(place)
            if evidence is None or confirmed < silent_before:
                continue
            if evidence is inside:
                going[place] = (place, since, time, credit + (credit < _MOST_CREDIT))
            elif credit + evidence > 0:
                going[place] = (place, since, confirmed, credit + evidence)
        for place, evidence in places.items():
            if evidence is inside and place not in going:
                going[place] = (place, time, time, _FIRST_CREDIT)
        return list(going.values())

    @staticmethod
    def _corrected(stays: list[Stay], late: Fix) -> list[Stay]:
        """A late or repeated fix cannot lengthen a stay, but it can show that one was broken."""
        kept = []
        for stay in stays:
            place, since, confirmed, _ = stay
            if place in late.places or late.time < since:
                kept.append(stay)
            elif late.time < confirmed:
                kept.append((place, confirmed, confirmed, _FIRST_CREDIT))
        return kept
