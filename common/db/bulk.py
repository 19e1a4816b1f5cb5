"""Reading and writing many rows, without making a model instance of each."""

import io
import itertools
import json
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from types import NoneType
from typing import Any

import orjson
from django.db import connection, models
from django.db.models import BooleanField, F, Func, Q, Value

from common.db.prepared import Prepared

_ROWS_PER_COPY = 50_000
_SPELT_AS_IN_JSON = {int, float, bool, date, datetime, NoneType}


def copy(model: type[models.Model], fields: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Insert with COPY. Other fields get their default, which is worked out once for all rows."""
    columns, defaulted = _columns(model, tuple(fields))
    defaults = [field.get_default() for field in defaulted]
    rows = iter(rows)
    while batch := list(itertools.islice(rows, _ROWS_PER_COPY)):
        if len(batch) == 1:  # a COPY takes two round trips, and is planned each time
            values = [None if each is None else _spelt(each) for each in (*batch[0], *defaults)]
            _insert(model._meta.db_table, columns, len(values)).write(*values)
            continue
        end = "".join("\t" + _as_text(default) for default in defaults) + "\n"
        texts = map(_column_as_text, zip(*batch, strict=True))
        text = end.join(map("\t".join, zip(*texts, strict=True))) + end
        sql = f"COPY {model._meta.db_table} ({columns}) FROM STDIN (ENCODING 'UTF8')"
        with connection.cursor() as cursor, connection.wrap_database_errors:
            cursor.copy_expert(sql, io.BytesIO(text.encode()), 1 << 20)


def reserve_ids(model: type[models.Model], count: int) -> list[int]:
    """Ids for rows about to be written, so that other rows can refer to them."""
    return [id_ for (id_,) in _NEXT_IDS.run(f"{model._meta.db_table}_id_seq", count)]


_NEXT_IDS = Prepared("SELECT nextval($1) FROM generate_series(1, $2)", "regclass", "int")


def among(field: str, ids: Collection[int]) -> Q:
    """As one array, since the ORM takes longer over a long `IN` than the database does.

    A subquery would be a join, which under `LOOKUPS_ONLY` can compare each id with each row.
    """
    array = Value("{" + ",".join(map(str, ids)) + "}")
    template, joiner = "%(expressions)s::bigint[])", " = ANY("
    return Q(
        Func(F(field), array, template=template, arg_joiner=joiner, output_field=BooleanField())
    )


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


@cache
def _insert(table: str, columns: str, count: int) -> Prepared:
    values = ", ".join(f"${number + 1}" for number in range(count))
    return Prepared(f"INSERT INTO {table} ({columns}) VALUES ({values})", *["unknown"] * count)


def _column_as_text(values: Sequence[Any]) -> Iterable[str]:
    """Numbers, times and plain text are spelt a whole column at once, several times faster."""
    kinds = set(map(type, values))
    if kinds <= _SPELT_AS_IN_JSON:
        with suppress(orjson.JSONEncodeError):  # a number past 64 bits
            text = orjson.dumps(values).decode()
            if text.count("null") == (values.count(None) if NoneType in kinds else 0):  # no NaN
                return text[1:-1].replace('"', "").replace("null", "\\N").split(",")
    elif kinds == {str} and (joined := "".join(values)).isprintable() and "\\" not in joined:
        return values
    elif kinds == {Decimal}:
        return map(str, values)
    elif kinds <= {bytes, NoneType}:
        return ["\\N" if value is None else "\\\\x" + value.hex() for value in values]
    return map(_as_text, values)


def _as_text(value: Any) -> str:
    if value is None:
        return "\\N"
    text = _spelt(value)
    return text.replace("\\", "\\\\").replace("\t", "\\t").replace("\n", "\\n").replace("\r", "\\r")


def _spelt(value: Any) -> str:
    """As PostgreSQL reads it."""
    kind = type(value)
    if kind is bytes:
        return "\\x" + value.hex()
    return json.dumps(value) if kind is dict or kind is list or kind is tuple else str(value)
