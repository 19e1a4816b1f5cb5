"""Writing many rows without making a model instance of each."""

import io
import itertools
import json
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from django.db import connection, models

_ROWS_PER_COPY = 50_000
_ESCAPES = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r"})


def copy(model: type[models.Model], fields: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Insert with COPY. Other fields get their default, which is worked out once for all rows."""
    columns, defaulted = _columns(model, tuple(fields))
    tail = "".join("\t" + _as_text(field.get_default()) for field in defaulted) + "\n"
    rows = iter(rows)
    with connection.cursor() as cursor, connection.wrap_database_errors:
        while batch := list(itertools.islice(rows, _ROWS_PER_COPY)):
            text = "".join(["\t".join(map(_as_text, row)) + tail for row in batch])
            cursor.copy_expert(
                f"COPY {model._meta.db_table} ({columns}) FROM STDIN", io.StringIO(text), 1 << 20
            )


def reserve_ids(model: type[models.Model], count: int) -> list[int]:
    """Ids for rows about to be written, so that other rows can refer to them."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT nextval(%s) FROM generate_series(1, %s)",
            [f"{model._meta.db_table}_id_seq", count],
        )
        return [row[0] for row in cursor.fetchall()]


def expect_whole_tables() -> None:
    """Plan this transaction's joins as hashes or merges.

    Just after a load, statistics can make a big table look empty, and a loop over it the best plan.
    """
    assert connection.in_atomic_block
    with connection.cursor() as cursor:
        cursor.execute(
            "SET LOCAL enable_nestloop = off; SET LOCAL jit = off; SET LOCAL work_mem = '64MB'"
        )


@cache
def _columns(
    model: type[models.Model], names: tuple[str, ...]
) -> tuple[str, list[models.Field[Any, Any]]]:
    fields = model._meta.concrete_fields
    by_name = {name: field for field in fields for name in (field.name, field.attname)}
    given = [by_name[name] for name in names]
    defaulted = [
        field
        for field in fields
        if field not in given
        and not (field.primary_key or field.generated or field.has_db_default())
        and (field.has_default() or not field.null)
    ]
    return ", ".join(f'"{field.column}"' for field in given + defaulted), defaulted


def _as_text(value: Any) -> str:
    kind = type(value)
    if kind is int or kind is float:
        return repr(value)
    if value is None:
        return "\\N"
    if kind is bytes:
        return "\\\\x" + value.hex()
    if kind is dict or kind is list or kind is tuple:
        value = json.dumps(value)
    text = str(value)
    return text if text.isprintable() and "\\" not in text else text.translate(_ESCAPES)
