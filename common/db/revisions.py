"""Lets each process keep slow-changing data in memory, and never use a stale copy.

A trigger gives a topic a new token whenever one of its tables changes, in the same transaction.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Generic, TypeVar

import pgtrigger

from common.db.prepared import Prepared

CARRIER = "carrier"
CATALOG = "catalog"  # all that a decision needs to know of places, plans, campaigns and bids
PLACES = "places"
KEYS = "keys"
TABLES = "tables"

T = TypeVar("T")
Revisions = Mapping[str, str]


def revises(topic: str, *, columns: Sequence[str] = ()) -> pgtrigger.Trigger:
    """With `columns`, updates that set none of them are ignored."""
    update = pgtrigger.UpdateOf(*columns) if columns else pgtrigger.Update
    return pgtrigger.Trigger(
        name=f"revises_{topic}",
        level=pgtrigger.Statement,
        when=pgtrigger.After,
        operation=pgtrigger.Insert | update | pgtrigger.Delete,
        # A new row rather than an update, so that two editors never wait for each other.
        func=f"""
            DELETE FROM common_revision WHERE token IN (
                SELECT token FROM common_revision WHERE topic = '{topic}' FOR UPDATE SKIP LOCKED);
            INSERT INTO common_revision (token, topic, at)
            VALUES (gen_random_uuid(), '{topic}', clock_timestamp());
            RETURN NULL;
        """,
    )


# One value, which another statement can bring back with its own rows, for `parse`.
CURRENT_SQL = "(SELECT string_agg(topic || '=' || token, ',') FROM common_revision)"
_CURRENT = Prepared(f"SELECT {CURRENT_SQL}")


def current(*, before: str = "") -> Revisions:
    """Read each topic's token. `before` is SQL to run first, in the same round trip."""
    return parse(_CURRENT.run(before=before)[0][0])


@lru_cache(maxsize=4)
def parse(text: str | None) -> Revisions:
    revisions: dict[str, str] = {}
    for each in sorted(text.split(",")) if text else ():
        topic, _, token = each.rpartition("=")
        revisions[topic] = revisions.get(topic, "") + token
    return revisions


class Cached(Generic[T]):
    """What `load` returns, loaded again after any change to `topic`."""

    def __init__(self, topic: str, load: Callable[[], T]) -> None:
        self._topic, self._load = topic, load
        self._kept: tuple[str | None, T] | None = None
        self._loading = threading.Lock()

    def get(self, revisions: Revisions | None = None) -> T:
        """Pass `current()` to check several caches with one query."""
        revision = (current() if revisions is None else revisions).get(self._topic)
        if (kept := self._kept) and kept[0] == revision:
            return kept[1]
        # One thread loads while the others wait, which is sooner than all of them loading.
        with self._loading:
            if self._kept is None or self._kept[0] != revision:
                self._kept = (revision, self._load())
            return self._kept[1]
