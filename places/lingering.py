"""From coarse sightings to queries: the place that someone who keeps still is probably in.

A coarse sighting is a cell, or a position that is too poor to be judged by itself. `places.trails`
weighs them into an estimate, and this lays the estimate over the places.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from places import trails
from places.dwell import SENSITIVE, DwellState, Evidence, Fix
from places.footprints import Floats, mast_numbers
from places.index import PlaceIndex
from places.rtree import Hits
from places.trails import Estimates, Steps

FINE_ACCURACY_M = 100  # a position that is worse than this is coarse
LEAST_SILENCE_SECONDS = 45 * 60  # an idle phone can say nothing to the network for half an hour
SHORT_WALK_M = 200  # someone this near a place is as good as there, for an ad
BEYOND_EDGE_SPREADS = 0.5  # how far outside a place an estimate's middle may be
_SPREADS_IN_ACCURACY = 1.51  # an accuracy is the radius that holds 68% of errors
_RULED_OUT_SPREADS = 3.5  # a bell curve has next to nothing beyond this
_QUIET_SECONDS = 15 * 60  # after a stay is dropped, for which no other makes a query


class FoundQuery(NamedTuple):
    row: int  # of the state and the step that made it
    place: int
    also_in: tuple[int, ...]


@dataclass(frozen=True)
class CoarseDetector:
    """The counterpart of `places.dwell.Detector`, for cells and coarse positions."""

    index: PlaceIndex
    slot_seconds: int
    longest_silence: float
    confidence: float  # that someone keeps still, and that they are in a place or near it
    sensitive_chance: float  # at which a stay is dropped

    def observe(self, states: Sequence[DwellState], steps: Steps) -> list[FoundQuery]:
        """Advance each customer's state by one step, and return the queries that those make."""
        extended, estimates = trails.extend(
            [state.trail for state in states],
            steps,
            confidence=self.confidence,
            longest_silence=self.longest_silence,
        )
        times = steps["time"].tolist()
        for state, trail, time in zip(states, extended, times, strict=True):
            state.trail, state.trail_seen = trail, max(time, state.trail_seen)
            if time >= state.quiet_until:  # it would go on telling when they were somewhere private
                state.quiet_until = 0
        self._end_fine_stays(states, steps)

        for row in np.flatnonzero(self._in_sensitive(estimates) >= self.sensitive_chance).tolist():
            _drop_stay(states[row], times[row])

        due = [
            row
            for row in np.flatnonzero(estimates.still_seconds >= self.index.shortest_stay).tolist()
            if times[row] // self.slot_seconds != states[row].queried_slot
            if states[row].quiet_until <= times[row] >= states[row].trail_seen
        ]
        queries = self._queries(estimates, np.array(due)) if due else []
        for query in queries:
            states[query.row].queried_slot = int(times[query.row] // self.slot_seconds)
        return queries

    def _queries(self, estimates: Estimates, rows: NDArray[np.intp]) -> list[FoundQuery]:
        """The queries of those rows whose estimates have been in a place for long enough."""
        _, latitudes, longitudes, spreads = (column[rows] for column in estimates)
        slack = BEYOND_EDGE_SPREADS * spreads
        hits = self.index.hits(latitudes, longitudes, slack)
        close = hits.depth_m >= -slack[hits.position]
        positions, places, depths, sizes, _ = Hits._make(column[close] for column in hits)
        near = chance_within(sizes + SHORT_WALK_M, depths + SHORT_WALK_M, spreads[positions])

        likely: dict[int, list[tuple[int, float]]] = defaultdict(list)
        columns = (column[near >= self.confidence] for column in (rows[positions], places, depths))
        for row, place, depth in zip(*(column.tolist() for column in columns), strict=True):
            if not self.index.is_off_limits(place):
                likely[row].append((place, depth))
        seconds = estimates.still_seconds.tolist()
        found = (self._query(row, depths, seconds[row]) for row, depths in likely.items())
        return [query for query in found if query]

    def _query(
        self, row: int, depths: list[tuple[int, float]], still_seconds: float
    ) -> FoundQuery | None:
        """Choose among the places that someone is probably in, by the rules for fine positions.

        The operator's come first: the smallest that holds the estimate, or else the nearest.
        """
        rules = self.index.rules
        depths.sort(key=lambda each: (rules[each[0]].owned, -min(each[1], 0), rules[each[0]]))
        ranked = [rules[place] for place, _ in depths]
        first = next((rule for rule in ranked if still_seconds >= rule.min_stay), None)
        if first is None or (first is not ranked[0] and not ranked[0].owned):
            return None
        counted = (rule for rule in ranked if rule.owned or still_seconds >= rule.min_stay)
        return FoundQuery(row, first.place, tuple(r.place for r in counted if r is not first))

    def _in_sensitive(self, estimates: Estimates) -> Floats:
        """The chance that each estimate is in any sensitive place."""
        _, latitudes, longitudes, spreads = estimates
        if not self.index.sensitive:
            return np.zeros(len(spreads))
        hits = self.index.sensitive_hits(latitudes, longitudes, _RULED_OUT_SPREADS * spreads)
        chances = chance_within(hits.size_m, hits.depth_m, spreads[hits.position])
        return np.bincount(hits.position, chances, len(spreads)).astype(float)

    def _end_fine_stays(self, states: Sequence[DwellState], steps: Steps) -> None:
        """End the stays that fine positions began, in places that a later step rules out."""
        rows = [row for row, state in enumerate(states) if state.stays]
        if not rows:
            return
        latitudes, longitudes, spreads = (
            steps[name][rows].astype(float) for name in ("latitude", "longitude", "spread_m")
        )
        evidence = self.index.evidence(latitudes, longitudes, _RULED_OUT_SPREADS * spreads)
        for row, possible in zip(rows, evidence, strict=True):
            state = states[row]
            if SENSITIVE not in possible and steps["time"][row] > state.seen:
                state.stays = [stay for stay in state.stays if stay[0] in possible]


def yield_to_fix(state: DwellState, fix: Fix) -> None:
    """Let a fine position overrule the coarse sightings before it, since it knows better."""
    if fix.places.get(SENSITIVE) is Evidence.INSIDE:
        if fix.time + _QUIET_SECONDS > state.trail_seen:
            _drop_stay(state, fix.time)
    elif fix.time >= state.quiet_until:
        state.quiet_until = 0
    if state.trail:
        state.trail = trails.after(state.trail, fix.time)


def _drop_stay(state: DwellState, time: float) -> None:
    """Erase a trail, and pause: the next few cells alone could place the customer next door."""
    state.trail, state.quiet_until = b"", max(state.quiet_until, time + _QUIET_SECONDS)


def warm_up() -> None:
    """Compile the method, or load it from the cache, and import what it needs."""
    trails.extend([b""], np.ones(1, trails.STEP), confidence=0.5, longest_silence=1)
    chance_within(*np.ones((3, 1)))


def footprints_of_positions(
    latitudes: Floats, longitudes: Floats, accuracies: Floats
) -> NDArray[np.void]:
    """Coarse positions as an array of `trails.FOOTPRINT`, so that they are weighed as cells are."""
    spreads, masts = accuracies / _SPREADS_IN_ACCURACY, mast_numbers(latitudes, longitudes)
    columns = (latitudes, longitudes, spreads, np.zeros(len(spreads)), masts)
    return np.rec.fromarrays(columns, dtype=trails.FOOTPRINT)


def chance_within(radius_m: Floats, depth_m: Floats, spread_m: Floats) -> Floats:
    """The share of a round bell curve in a circle, when its middle is `depth_m` inside the edge."""
    from scipy.special import chndtr  # slow to import, and a feed of fine positions never needs it

    # Past 30 spreads the edge is as good as straight, and the series would only get slower.
    radius = np.minimum(radius_m / spread_m, 30)
    off_centre = np.maximum(radius - depth_m / spread_m, 0)
    return chndtr(radius**2, 2, off_centre**2)
