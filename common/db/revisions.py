"""Detecting changes to slow-changing tables, so that processes can keep those in memory.

A topic stands for one or more tables. Whenever they change, a trigger replaces the topic's random
token, in the same transaction. A process compares tokens with those that it last saw, which holds
whatever the order of commits, and after a rollback too.

A large topic is also split into parts, each with a token of its own, so that a process reads only
the changed parts again.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

import pgtrigger

from common.db.prepared import Prepared

CARRIER = "carrier"
CATALOG_SETTINGS = "catalog"  # the carrier, plans, and restricted and sensitive categories
SEGMENTS = "segments"
CREDIT = "credit"  # invoices and payments
CELLS = "cells"
KEYS = "keys"
TABLES = "tables"
# These are split into parts.
PLACES = "places"
STORES = "stores"
ADVERTISERS = "advertisers"
CAMPAIGNS = "campaigns"  # with their texts
BIDS = "bids"  # by campaign id

_IDS_IN_A_PART = {PLACES: 64, STORES: 64, ADVERTISERS: 1, CAMPAIGNS: 1, BIDS: 1}

T = TypeVar("T")
Revisions = Mapping[str, str]  # each topic's token


def revises(topic: str, *, columns: Sequence[str] = ()) -> pgtrigger.Trigger:
    """A model's trigger that gives `topic` a new token after each insert, update or delete.

    With `columns`, updates that set none of them are ignored.
    """
    update = pgtrigger.UpdateOf(*columns) if columns else pgtrigger.Update
    return pgtrigger.Trigger(
        name=f"revises_{topic}",
        level=pgtrigger.Statement,
        when=pgtrigger.After,
        operation=pgtrigger.Insert | update | pgtrigger.Delete,
        func=_new_token_sql(topic),
    )


def revises_parts(topic: str, *, by: str = "id") -> list[pgtrigger.Trigger]:
    """Like `revises`, but the parts that hold the changed rows get new tokens too.

    The column `by` decides a row's part. PostgreSQL needs one trigger for each operation.
    """
    key, parts = f"{by} / {_IDS_IN_A_PART[topic]}", f"'{topic} parts'"
    inserted = f"SELECT {key} AS key, 1 AS written FROM new_rows"
    deleted = f"SELECT {key} AS key, 1 AS written FROM old_rows"
    updated = f"{inserted} UNION ALL SELECT {key}, 0 FROM old_rows"
    return [
        pgtrigger.Trigger(
            name=f"revises_{topic}_on_{str(operation).lower()}",
            level=pgtrigger.Statement,
            when=pgtrigger.After,
            operation=operation,
            referencing=pgtrigger.Referencing(**tables),
            func=f"""
                IF NOT EXISTS ({changed}) THEN RETURN NULL; END IF;
                DELETE FROM common_revision WHERE token IN (
                    SELECT token FROM common_revision WHERE topic = {parts}
                    AND key = ANY(ARRAY(SELECT DISTINCT key FROM ({changed}) changed))
                    FOR UPDATE SKIP LOCKED);
                INSERT INTO common_revision (token, topic, at, key, rows)
                SELECT gen_random_uuid(), {parts}, clock_timestamp(), key, sum(written)
                FROM ({changed}) changed GROUP BY key;
                {_new_token_sql(topic)}
            """,
        )
        for operation, changed, tables in [
            (pgtrigger.Insert, inserted, {"new": "new_rows"}),
            (pgtrigger.Update, updated, {"new": "new_rows", "old": "old_rows"}),
            (pgtrigger.Delete, deleted, {"old": "old_rows"}),
        ]
    ]


def _new_token_sql(topic: str) -> str:
    """The end of a trigger's body, which replaces the topic's token.

    It writes a new row rather than updating the old, so that two editors never wait for each other.
    """
    return f"""
            DELETE FROM common_revision WHERE token IN (
                SELECT token FROM common_revision WHERE topic = '{topic}' FOR UPDATE SKIP LOCKED);
            INSERT INTO common_revision (token, topic, at)
            VALUES (gen_random_uuid(), '{topic}', clock_timestamp());
            RETURN NULL;
        """


# Editors whose transactions overlap each leave a token.
_CURRENT = Prepared(
    "SELECT topic, string_agg(token::text, '' ORDER BY token) FROM common_revision"
    " WHERE key IS NULL GROUP BY topic"
)
_PARTS = Prepared("SELECT token::text, key, rows FROM common_revision WHERE topic = $1", "text")


def current(*, before: str = "") -> Revisions:
    """Read each topic's token. `before` is SQL to run first, in the same round trip."""
    return dict(_CURRENT.run(before=before))


class Version(NamedTuple):
    """The tokens of one topic and of its parts, as they were at some moment."""

    topic: str
    token: str | None = ""  # by default, unlike any that is stored
    parts: frozenset[tuple[str, int, int]] = frozenset()  # each part's token, key and rows written

    def refreshed(self, revisions: Revisions) -> "Version":
        """The topic's version now. Take it before reading the rows, or a change could be missed."""
        if (token := revisions.get(self.topic)) == self.token:
            return self
        parts = _PARTS.run(f"{self.topic} parts") if self.topic in _IDS_IN_A_PART else ()
        return Version(self.topic, token, frozenset(parts))

    def ids_changed_since(self, old: "Version") -> set[int]:
        """The ids of all rows that may have been added, edited or deleted since `old`."""
        size = _IDS_IN_A_PART[self.topic]
        keys = {key for _, key, _ in self.parts ^ old.parts} if self is not old else ()
        return {key * size + offset for key in keys for offset in range(size)}

    def rows_written_since(self, old: "Version") -> int:
        """Roughly how many rows were written since `old`, counting each part's last change."""
        return sum(rows for _, _, rows in self.parts - old.parts) if self is not old else 0


class Cached(Generic[T]):
    """Keeps what `load` returns in this process, and loads it again after `topic` changes."""

    def __init__(self, topic: str, load: Callable[[], T]) -> None:
        self._topic, self._load = topic, load
        self._kept: tuple[str | None, T] | None = None
        self._loading = threading.Lock()

    def get(self, revisions: Revisions | None = None) -> T:
        """The up-to-date value. Pass `current()` to check several caches with one query."""
        revision = (current() if revisions is None else revisions).get(self._topic)
        if (kept := self._kept) and kept[0] == revision:
            return kept[1]
        # One thread loads while the others wait, which is sooner than all of them loading.
        with self._loading:
            if self._kept is None or self._kept[0] != revision:
                self._kept = (revision, self._load())
            return self._kept[1]
