"""The stored customers that a file names, found without reading all the others."""

from collections.abc import Collection, Iterator
from typing import Any

from common.db import sql
from customers.editing import in_chunks
from customers.models import Customer
from tabular.cells import loosely
from tabular.table import Table

# What `loosely` makes of an id in ASCII. Any other, which may hold an invisible character, is
# fetched and compared in Python.
_NOT_ASCII = "é"
_LOOSE_ID = f"""
    CASE WHEN octet_length(external_id) = length(external_id)
    THEN lower(ltrim(external_id, '+0')) ELSE '{_NOT_ASCII}' END
"""


def find(ids: Collection[str], columns: str, **values: Any) -> dict[str, tuple[Any, ...]]:
    """By stored id, with those whose ids a spreadsheet could have turned into one of `ids`.

    `columns` is SQL on a customer row aliased `c`, with its parameters in `values`.
    """
    found = {row[0]: row[1:] for row in select("external_id", ids, columns, **values)}
    # This one takes a scan, so it is done once, and only for the ids that were not found.
    if missing := {loosely(id_).lstrip("+0") for id_ in ids if id_ not in found}:
        alike = _matching(_LOOSE_ID, [*missing, _NOT_ASCII], columns, **values)
        found.update((row[0], row[1:]) for row in alike if loosely(row[0]).lstrip("+0") in missing)
    return found


def refer(table: Table, columns: str) -> dict[str, tuple[Any, ...]]:
    """Make each `customer_id` a stored one, and give the customers' `columns` by it."""
    found = find(table.mentioned("customer_id"), columns)
    table.refer("customer_id", found, "customer")
    return found


def select(
    key: str, texts: Collection[str], columns: str, **values: Any
) -> Iterator[tuple[Any, ...]]:
    """The external id and `columns` of each customer whose `key` is one of `texts`."""
    for some in in_chunks(texts):
        yield from _matching(key, some, columns, **values)


def _matching(key: str, texts: Collection[str], columns: str, **values: Any) -> list[Any]:
    # One string parses far faster than an array's literal, and no cell holds a line end.
    return sql.rows(
        f"""
        SELECT external_id, {columns} FROM {Customer._meta.db_table} c
        WHERE {key} IN (SELECT unnest(string_to_array(%(texts)s, E'\\n')))
        """,
        {"texts": "\n".join(texts), **values},
    )
