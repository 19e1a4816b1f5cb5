"""Keeping each customer's stays in progress from one batch of sightings to the next."""

from collections.abc import Collection, Sequence
from datetime import datetime
from itertools import accumulate

import orjson

from common.db.prepared import Prepared
from customers.models import PastPresence, Presence
from customers.sightings import CLOCK_SKEW_SECONDS, KnownCustomer, Sighting
from customers.stays import DetectedQuery, StayFinder
from places.dwell import DwellState

MODELS = (Presence, PastPresence)


class StateTable:
    """A table with a `DwellState` for each customer."""

    def __init__(self, model: type[Presence | PastPresence]) -> None:
        self._model, table = model, model._meta.db_table
        self._read = Prepared(
            f"SELECT customer_id, seen, state, trail_seen, encode(trail, 'hex') FROM {table} "
            "WHERE customer_id = ANY($1)",
            "bigint[]",
        )
        # The trails go end to end in one value. As an array, they make the write a quarter dearer.
        self._write = Prepared(
            f"""
            INSERT INTO {table} (customer_id, seen, state, trail_seen, trail, written)
            SELECT id, seen, state, trail_seen, substr($7, ends - size + 1, size), $8
            FROM unnest($1, $2, $3, $4, $5, $6) given(id, seen, state, trail_seen, size, ends)
            ON CONFLICT (customer_id) DO UPDATE SET seen = excluded.seen, state = excluded.state,
                trail_seen = excluded.trail_seen, trail = excluded.trail, written = excluded.written
            """,
            *("bigint[]", "float8[]", "text[]", "float8[]", "int[]", "int[]", "bytea", "float8"),
        )

    def read(self, customer_ids: Collection[int]) -> dict[int, DwellState]:
        """The stored states, by customer id."""
        states = {}
        for id_, seen, text, trail_seen, trail in self._read.run(customer_ids):
            state = states[id_] = DwellState(seen, *orjson.loads(text))
            state.trail_seen, state.trail = trail_seen, bytes.fromhex(trail)
        return states

    def follow(
        self,
        sighted: Sequence[tuple[KnownCustomer, Sighting]],
        finder: StayFinder,
        *,
        now: datetime,
    ) -> list[DetectedQuery]:
        """Carry on the stays of these customers, whom the caller has locked."""
        if not sighted:
            return []
        stored = self.read({customer.id for customer, _ in sighted})
        # A state from before the clock stepped back would make every new sighting look late.
        latest = now.timestamp() + CLOCK_SKEW_SECONDS
        states = {id_: s for id_, s in stored.items() if s.seen <= latest >= s.trail_seen}
        queries = finder.follow(sighted, states)
        trails = [state.trail for state in states.values()]
        self._write.write(
            states,
            [state.seen for state in states.values()],
            map(_as_json, states.values()),
            [state.trail_seen for state in states.values()],
            map(len, trails),
            accumulate(map(len, trails)),
            b"".join(trails),
            now.timestamp(),
        )
        if gone := stored.keys() - states.keys():
            self._model.objects.filter(customer__in=gone).delete()
        return queries


def _as_json(state: DwellState) -> str:
    return orjson.dumps((state.queried_slot, state.stays, state.quiet_until)).decode()


LIVE = StateTable(Presence)
PAST = StateTable(PastPresence)  # for files of history, which must not disturb the live stays


def forget(customer_ids: Collection[int]) -> None:
    """Forget where these customers are."""
    for model in MODELS:
        model.objects.filter(customer__in=customer_ids).delete()
