"""Prepared SQL for the live path, where planning a statement takes longer than running it."""

import hashlib
from typing import Any
from weakref import WeakKeyDictionary

from django.db import connection

_prepared: WeakKeyDictionary[Any, set[str]] = WeakKeyDictionary()


class Statement:
    """`sql` takes $1, $2 and so on, of these `types`. It is prepared once on each connection."""

    def __init__(self, sql: str, *types: str) -> None:
        self._name = "s" + hashlib.sha256(sql.encode()).hexdigest()[:16]
        self._prepare = f"PREPARE {self._name} {_listed(types)} AS {sql}"
        self._execute = f"EXECUTE {self._name} {_listed([f'%s::{kind}' for kind in types])}"

    def run(self, *arguments: Any, before: str = "") -> list[tuple[Any, ...]]:
        """The rows that it returns. `before` is SQL to run first, in the same round trip."""
        connection.ensure_connection()
        prepared = _prepared.setdefault(connection.connection, set())
        with connection.cursor() as cursor:
            if self._name not in prepared:
                cursor.execute(self._prepare)
                prepared.add(self._name)
            cursor.execute(f"{before}; {self._execute}" if before else self._execute, arguments)
            return cursor.fetchall() if cursor.description is not None else []


def _listed(items: Any) -> str:
    return f"({', '.join(items)})" if items else ""
