"""Raw SQL in which `$Ad` stands for the table of the model `Ad`."""

from collections.abc import Mapping, Sequence
from functools import cache
from string import Template
from typing import Any

from django.apps import apps
from django.db import connection


def with_tables(query: str) -> str:
    return Template(query).substitute(_tables())


def run(query: str, values: Mapping[str, Any] | Sequence[Any] = ()) -> list[Any]:
    """The rows that it returns, if any."""
    with connection.cursor() as cursor:
        cursor.execute(with_tables(query), values)
        return cursor.fetchall() if cursor.description else []


@cache
def _tables() -> dict[str, str]:
    return {model.__name__: model._meta.db_table for model in apps.get_models()}
