"""Raw SQL in which `$Ad` stands for the table of the model `Ad`."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from string import Template
from typing import Any

from django.apps import apps
from django.db import connection


def with_tables(query: str) -> str:
    """Put each model's table in place of its `$Name` in the query."""
    return Template(query).substitute(_tables())


def run(query: str, values: Mapping[str, Any] | Sequence[Any] = ()) -> list[Any]:
    """Run a query, and return its rows, if any."""
    with connection.cursor() as cursor:
        cursor.execute(with_tables(query), values)
        return cursor.fetchall() if cursor.description else []


def stream(query: str, values: Mapping[str, Any], *, rows_at_once: int = 2_000) -> Iterator[Any]:
    """Run a query and yield its rows, fetching a few at a time to bound memory."""
    with connection.chunked_cursor() as cursor:
        cursor.execute(with_tables(query), values)
        while rows := cursor.fetchmany(rows_at_once):
            yield from rows


@cache
def _tables() -> dict[str, str]:
    return {model.__name__: model._meta.db_table for model in apps.get_models()}
