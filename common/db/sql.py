"""Running one statement of raw SQL."""

from typing import Any

from django.db import connection


def rows(statement: str, values: Any = None) -> list[Any]:
    """Run a query, and return all its rows."""
    with connection.cursor() as cursor:
        cursor.execute(statement, values)
        return cursor.fetchall()


def execute(statement: str, values: Any = None) -> int:
    """Run a statement, and return how many rows it changed."""
    with connection.cursor() as cursor:
        cursor.execute(statement, values)
        return cursor.rowcount
