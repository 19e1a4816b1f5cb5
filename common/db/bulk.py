"""Reading and writing many rows, without making a model instance of each."""

import io
import itertools
import json
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime
from functools import cache
from types import NoneType
from typing import Any

import orjson
from django.db import connection, models
from django.db.models import BooleanField, F, Func, Q, Value

from common.db.prepared import Prepared
from common.db.sql import execute

_ROWS_PER_COPY = 50_000
_SAME_AS_IN_JSON = {int, float, bool, date, datetime, NoneType}


def copy(model: type[models.Model], fields: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Insert rows of values for `fields` into a model's table, with COPY.

    The other fields get their default, which is worked out once for all rows.
    """
    columns, defaulted = _columns(model, tuple(fields))
    defaults = [field.get_default() for field in defaulted]
    rows = iter(rows)
    while batch := list(itertools.islice(rows, _ROWS_PER_COPY)):
        if len(batch) == 1:  # unlike a COPY, an INSERT can share `one_round_trip`
            values = [None if each is None else _as_text(each) for each in (*batch[0], *defaults)]
            _insert_one(model._meta.db_table, columns, len(values)).write(*values)
            continue
        end = "".join("\t" + _copy_field(default) for default in defaults) + "\n"
        texts = map(_copy_column, zip(*batch, strict=True))
        text = end.join(map("\t".join, zip(*texts, strict=True))) + end
        sql = f"COPY {model._meta.db_table} ({columns}) FROM STDIN (ENCODING 'UTF8')"
        with connection.cursor() as cursor, connection.wrap_database_errors:
            cursor.copy_expert(sql, io.BytesIO(text.encode()), 1 << 20)


def reserve_ids(model: type[models.Model], count: int) -> list[int]:
    """Take `count` new ids from a model's sequence, so that rows can refer to unwritten ones."""
    return [id_ for (id_,) in _NEXT_IDS.run(f"{model._meta.db_table}_id_seq", count)]


_NEXT_IDS = Prepared("SELECT nextval($1) FROM generate_series(1, $2)", "regclass", "int")


def among(field: str, ids: Collection[int]) -> Q:
    """A filter like `field__in=ids`, which sends the ids as one array.

    The ORM takes longer to build a long `IN` than the database does to run it.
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
    execute("SET LOCAL enable_nestloop = off; SET LOCAL jit = off; SET LOCAL work_mem = '64MB'")


@cache
def _columns(
    model: type[models.Model], names: tuple[str, ...]
) -> tuple[str, list[models.Field[Any, Any]]]:
    """The SQL list of columns to insert, and the fields beyond `names` that need their default."""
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
def _insert_one(table: str, columns: str, count: int) -> Prepared:
    """The prepared statement that inserts one row of `count` values into these columns."""
    values = ", ".join(f"${number + 1}" for number in range(count))
    return Prepared(f"INSERT INTO {table} ({columns}) VALUES ({values})", *["unknown"] * count)


def _copy_column(values: Sequence[Any]) -> Iterable[str]:
    """Write a column's values in COPY's text format, all at once if their types allow.

    With `_array_literal`'s like use of orjson, this saves about a tenth of a batch of decisions.
    """
    kinds = set(map(type, values))
    if kinds <= _SAME_AS_IN_JSON:
        with suppress(orjson.JSONEncodeError):  # a number past 64 bits
            text = orjson.dumps(values).decode()
            if text.count("null") == (values.count(None) if NoneType in kinds else 0):  # no NaN
                return text[1:-1].replace('"', "").replace("null", "\\N").split(",")
    elif kinds == {str} and (joined := "".join(values)).isprintable() and "\\" not in joined:
        return values
    return map(_copy_field, values)


def _copy_field(value: Any) -> str:
    """Write one value in COPY's text format, which has a mark for null and escapes separators."""
    if value is None:
        return "\\N"
    text = _as_text(value)
    return text.replace("\\", "\\\\").replace("\t", "\\t").replace("\n", "\\n").replace("\r", "\\r")


def _as_text(value: Any) -> str:
    """Write a value as PostgreSQL's input text: bytes in hex, and containers as JSON."""
    kind = type(value)
    if kind is bytes:
        return "\\x" + value.hex()
    return json.dumps(value) if kind is dict or kind is list or kind is tuple else str(value)
