"""From admitted sightings to queries, by the rules for fine positions or for coarse ones.

Nothing here touches the database, so the live feed, files and scenarios all find the same stays.
"""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from common.models import Carrier
from customers.sightings import KnownCustomer, Sighting
from customers.visits import NewVisit
from places import lingering, trails
from places.cells import Network
from places.dwell import SENSITIVE, Detector, DwellState, Evidence, Fix
from places.index import PlaceIndex


class DetectedQuery(NamedTuple):
    """A customer has stayed long enough in a place, which is given by its row's id."""

    customer: KnownCustomer
    place: int
    time: float
    also_in: tuple[int, ...] = ()

    def as_visit(self) -> NewVisit:
        at = datetime.fromtimestamp(self.time, UTC)
        return NewVisit(self.customer.id, self.place, at, self.also_in)


def coarse_silence_seconds(carrier: Carrier) -> float:
    """For how long a stay that is seen by cells or coarse positions outlasts its last sighting."""
    return max(carrier.max_silence_minutes * 60, lingering.LEAST_SILENCE_SECONDS)


class StayFinder:
    """Follows customers through the places, under the carrier's settings."""

    def __init__(self, index: PlaceIndex, network: Network, carrier: Carrier) -> None:
        self._index, self._network = index, network
        slot_seconds = carrier.slot_minutes * 60
        self._fine = Detector(index.rules, slot_seconds, carrier.max_silence_minutes * 60)
        self._coarse = lingering.CoarseDetector(
            index,
            slot_seconds,
            coarse_silence_seconds(carrier),
            confidence=carrier.stay_confidence_percent / 100,
            sensitive_chance=carrier.sensitive_chance_percent / 100,
        )
        self._fine_m = lingering.FINE_ACCURACY_M if carrier.weigh_coarse_positions else np.inf

    def follow(
        self, sighted: Sequence[tuple[KnownCustomer, Sighting]], states: dict[int, DwellState]
    ) -> list[DetectedQuery]:
        """Advance `states`, which are by customer id, and return the queries in order of time.

        Whoever a fine position last shows in a sensitive place is forgotten.
        """
        in_order = sorted(sighted, key=lambda pair: pair[1].time)
        customers, sightings = [pair[0] for pair in in_order], [pair[1] for pair in in_order]
        is_coarse = [bool(each.cell_id) or each.accuracy_m > self._fine_m for each in sightings]
        fixes, steps = self._fixes(sightings, is_coarse), self._steps(sightings, is_coarse)

        queries: dict[int, DetectedQuery] = {}
        in_sensitive: set[int] = set()
        for turn in _turns(customers):
            for n in (n for n in turn if not is_coarse[n]):
                if query := self._observe_fix(customers[n], fixes[n], states, in_sensitive):
                    queries[n] = query
            coarse, theirs = [], []
            for n in (n for n in turn if is_coarse[n]):
                if (id_ := customers[n].id) in in_sensitive:
                    _forget(states, id_)
                    in_sensitive.remove(id_)
                state = states.get(id_) or states.setdefault(id_, DwellState())
                if sightings[n].time >= state.seen:  # or a fine position has overruled it
                    coarse.append(n)
                    theirs.append(state)
            if coarse:
                for row, place, also_in in self._coarse.observe(theirs, steps.take(coarse)):
                    n = coarse[row]
                    queries[n] = DetectedQuery(customers[n], place, sightings[n].time, also_in)
        for id_ in in_sensitive:
            _forget(states, id_)
        return [queries[n] for n in sorted(queries)]

    def _observe_fix(
        self,
        customer: KnownCustomer,
        fix: Fix,
        states: dict[int, DwellState],
        in_sensitive: set[int],
    ) -> DetectedQuery | None:
        """Advance one customer by a fine position or a named place."""
        state = states.get(customer.id)
        if state and state.trail_seen:
            lingering.yield_to_fix(state, fix)
        if SENSITIVE in fix.places:
            if state and fix.places[SENSITIVE] is Evidence.INSIDE:
                if fix.time >= state.seen:
                    in_sensitive.add(customer.id)
                self._fine.observe(state, Fix(fix.time, {}))
            return None
        in_sensitive.discard(customer.id)
        state = state or states.setdefault(customer.id, DwellState())
        if (place := self._fine.observe(state, fix)) is None:
            return None
        return DetectedQuery(customer, place, fix.time, self._fine.others(state, fix, place))

    def _fixes(self, sightings: Sequence[Sighting], is_coarse: Sequence[bool]) -> dict[int, Fix]:
        """What each fine sighting says of the places around it, by its position in the list."""
        index = self._index
        fine = {n: each for n, each in enumerate(sightings) if not is_coarse[n]}
        positions = np.array([each.position for each in fine.values() if not each.place_id])
        evidence = iter(index.evidence(*positions.T) if len(positions) else ())
        return {
            n: Fix(
                each.time,
                index.evidence_of_naming(index.ids[each.place_id])
                if each.place_id
                else next(evidence),
            )
            for n, each in fine.items()
        }

    def _steps(self, sightings: Sequence[Sighting], is_coarse: Sequence[bool]) -> trails.Steps:
        """A step for each sighting. Those of the fine ones are left blank."""
        steps = np.zeros(len(sightings), trails.STEP)
        footprints = steps[list(trails.FOOTPRINT.names or ())]
        if by_cell := [n for n, each in enumerate(sightings) if each.cell_id]:
            rows = self._network.rows
            cells = [rows[sightings[n].cell_id] for n in by_cell]
            footprints[by_cell] = self._network.footprints.take(cells)
        if by_position := [n for n, s in enumerate(sightings) if is_coarse[n] and not s.cell_id]:
            positions = np.array([sightings[n].position for n in by_position])
            footprints[by_position] = lingering.footprints_of_positions(*positions.T)
        steps["time"] = [each.time for each in sightings]
        return steps


def _forget(states: dict[int, DwellState], customer: int) -> None:
    """Take a customer out of `states`, but for the pause that holds back their coarse stays."""
    state = states.pop(customer)
    if state.quiet_until:
        states[customer] = DwellState(quiet_until=state.quiet_until, trail_seen=state.trail_seen)


def _turns(customers: Sequence[KnownCustomer]) -> list[list[int]]:
    """Positions in the list: everyone's first sighting, then everyone's second, and so on.

    A turn names no customer twice, so its sightings can be weighed all at once.
    """
    turns: list[list[int]] = []
    taken: dict[int, int] = {}
    for n, customer in enumerate(customers):
        turn = taken.get(customer.id, 0)
        taken[customer.id] = turn + 1
        if turn == len(turns):
            turns.append([])
        turns[turn].append(n)
    return turns
