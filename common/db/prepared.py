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

_SAME_AS_IN_JSON = {int, float, str, bool}
_names_by_connection: WeakKeyDictionary[Any, set[str]] = WeakKeyDictionary()


class Prepared:
    """An SQL statement that is prepared once on each connection, when it is first run there.

    `sql` takes the parameters $1, $2 and so on, of these `types`. An array is any iterable.
    """

    def __init__(self, sql: str, *types: str) -> None:
        self._name = "s" + hashlib.sha256(sql.encode()).hexdigest()[:16]
        self._prepare = f"PREPARE {self._name} {_in_parentheses(types)} AS {sql}"
        self._execute = f"EXECUTE {self._name} {_in_parentheses(['%s'] * len(types))}"
        self._arrays = [n for n, kind in enumerate(types) if kind.endswith("[]")]

    def run(self, *arguments: Any, before: str = "") -> list[tuple[Any, ...]]:
        """Execute the statement and return its rows. `before` is SQL to send ahead of it."""
        statements: list[_Statement] = [(self, arguments, before)]
        if waiting := _waiting.get():
            statements, waiting[:] = waiting + statements, []
        return _send(statements)

    def write(self, *arguments: Any) -> None:
        """Execute the statement for its effect: now, or in `one_round_trip` with what follows."""
        if (waiting := _waiting.get()) is None:
            _send([(self, arguments, "")])
        else:
            waiting.append((self, arguments, ""))

    def _bind(self, cursor: Any, arguments: Sequence[Any]) -> list[Any]:
        """Prepare the statement if this connection has not, and return the values to send."""
        prepared = _names_by_connection.setdefault(cursor.connection, set())
        if self._name not in prepared:
            cursor.execute(self._prepare)
            prepared.add(self._name)
        values = list(arguments)
        for n in self._arrays:
            values[n] = _array_literal(values[n])
        return values


_Statement = tuple[Prepared, Sequence[Any], str]
_waiting: ContextVar[list[_Statement] | None] = ContextVar("waiting writes", default=None)


@contextmanager
def one_round_trip() -> Iterator[None]:
    """Hold each `Prepared.write` back to go with the next `run`, or at the block's end.

    The ORM does not see held writes. With `_cursor`, this saves about a tenth of a single decision.
    """
    waiting: list[_Statement] = []
    token = _waiting.set(waiting)
    try:
        yield
    finally:
        _waiting.reset(token)
    if waiting:
        _send(waiting)


def _send(statements: Sequence[_Statement]) -> list[tuple[Any, ...]]:
    """Execute prepared statements in one round trip, and return the rows of the last."""
    database = connections[DEFAULT_DB_ALIAS]
    with database.wrap_database_errors:
        cursor, sql, values = _cursor(database), [], []
        for statement, arguments, before in statements:
            sql.append(f"{before}; {statement._execute}" if before else statement._execute)
            values += statement._bind(cursor, arguments)
        cursor.execute("; ".join(sql), values)
        return cursor.fetchall() if cursor.description is not None else []


def _cursor(database: Any) -> Any:
    """The driver's own cursor, reused, unless Django must first connect, check or log something."""
    ready = database.connection and database.health_check_done and not database.needs_rollback
    if not ready or database.queries_logged or database.execute_wrappers:
        return database.cursor()
    kept = getattr(database, "kept_cursor", None)
    if kept is None or kept.connection is not database.connection:
        kept = database.kept_cursor = database.create_cursor()
    return kept


def _in_parentheses(items: Sequence[str]) -> str:
    """Join SQL fragments as "(a, b)". With none, the result is empty."""
    return f"({', '.join(items)})" if items else ""


def _array_literal(items: Iterable[Any]) -> str:
    """Write values as one PostgreSQL array literal, which parses far faster than ARRAY[...]."""
    listed = list(items)
    if set(map(type, listed)) <= _SAME_AS_IN_JSON:
        text = orjson.dumps(listed).decode()
        if "\\" not in text and "null" not in text:  # escapes differ, and NaN would be lost
            return "{" + text[1:-1] + "}"
    return "{" + ",".join(map(_array_item, listed)) + "}"


def _array_item(value: Any) -> str:
    """Write one value as it stands in an array literal: text is quoted, and None is NULL."""
    if isinstance(value, str):
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return "NULL" if value is None else str(value)
