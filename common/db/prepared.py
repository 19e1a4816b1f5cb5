"""Prepared SQL for the live path, where planning a statement takes longer than running it."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any
from weakref import WeakKeyDictionary

import orjson
from django.db import DEFAULT_DB_ALIAS, connections

# For a transaction that only looks rows up by key. Each statement is then planned once, and its
# plan stays right as a table grows from empty.
LOOKUPS_ONLY = """
    SET LOCAL plan_cache_mode = force_generic_plan; SET LOCAL jit = off;
    SET LOCAL enable_seqscan = off;
    SET LOCAL enable_mergejoin = off; SET LOCAL enable_hashjoin = off
"""

_SPELT_AS_IN_JSON = {int, float, str, bool}
_prepared: WeakKeyDictionary[Any, set[str]] = WeakKeyDictionary()


class Prepared:
    """`sql` takes $1, $2 and so on, of these `types`. It is prepared once on each connection."""

    def __init__(self, sql: str, *types: str) -> None:
        self._name = "s" + hashlib.sha256(sql.encode()).hexdigest()[:16]
        self._prepare = f"PREPARE {self._name} {_listed(types)} AS {sql}"
        self._execute = f"EXECUTE {self._name} {_listed(['%s'] * len(types))}"
        self._arrays = [n for n, kind in enumerate(types) if kind.endswith("[]")]

    def run(self, *arguments: Any, before: str = "") -> list[tuple[Any, ...]]:
        """The rows that it returns. `before` is SQL to run first, in the same round trip."""
        statements: list[_Statement] = [(self, arguments, before)]
        if waiting := _waiting.get():
            statements, waiting[:] = waiting + statements, []
        return _send(statements)

    def write(self, *arguments: Any, before: str = "") -> None:
        """Run it for its effect: now, or inside `one_round_trip` with whatever follows."""
        if (waiting := _waiting.get()) is None:
            _send([(self, arguments, before)])
        else:
            waiting.append((self, arguments, before))

    def _values(self, cursor: Any, arguments: Sequence[Any]) -> list[Any]:
        prepared = _prepared.setdefault(cursor.connection, set())
        if self._name not in prepared:
            cursor.execute(self._prepare)
            prepared.add(self._name)
        values = list(arguments)
        for n in self._arrays:
            values[n] = _array(values[n])
        return values


_Statement = tuple[Prepared, Sequence[Any], str]
_waiting: ContextVar[list[_Statement] | None] = ContextVar("waiting writes", default=None)


@contextmanager
def one_round_trip() -> Iterator[None]:
    """Holds each `write` back until the next `run`, or its own end. The ORM does not see them."""
    waiting: list[_Statement] = []
    token = _waiting.set(waiting)
    try:
        yield
    finally:
        _waiting.reset(token)
    if waiting:
        _send(waiting)


def _send(statements: Sequence[_Statement]) -> list[tuple[Any, ...]]:
    """Returns the rows of the last."""
    database = connections[DEFAULT_DB_ALIAS]
    with database.wrap_database_errors:
        cursor, sql, values = _cursor(database), [], []
        for statement, arguments, before in statements:
            sql.append(f"{before}; {statement._execute}" if before else statement._execute)
            values += statement._values(cursor, arguments)
        cursor.execute("; ".join(sql), values)
        return cursor.fetchall() if cursor.description is not None else []


def _cursor(database: Any) -> Any:
    """The driver's own, kept, where Django's would add nothing but a tenth to a single decision."""
    ready = database.connection and database.health_check_done and not database.needs_rollback
    if not ready or database.queries_logged or database.execute_wrappers:
        return database.cursor()
    kept = getattr(database, "kept_cursor", None)
    if kept is None or kept.connection is not database.connection:
        kept = database.kept_cursor = database.create_cursor()
    return kept


def _listed(items: Sequence[str]) -> str:
    return f"({', '.join(items)})" if items else ""


def _array(items: Iterable[Any]) -> str:
    """One literal, which the server reads far faster than an expression for each item."""
    listed = list(items)
    if set(map(type, listed)) <= _SPELT_AS_IN_JSON:
        text = orjson.dumps(listed).decode()
        if "\\" not in text and "null" not in text:  # escapes differ, and NaN would be lost
            return "{" + text[1:-1] + "}"
    return "{" + ",".join(map(_item, listed)) + "}"


def _item(value: Any) -> str:
    if isinstance(value, str):
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return "NULL" if value is None else str(value)
