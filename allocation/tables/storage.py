"""The customers' rows. Each build has a partition, so clearing one out is dropping a table."""

import io
import struct
from collections.abc import Iterable

from django.db import OperationalError, connection, transaction
from psycopg2.errors import LockNotAvailable

from allocation.tables.models import OPEN, CustomerTable, TableBuild
from common.db import sql

_TABLE = CustomerTable._meta.db_table
# PostgreSQL's binary COPY: a row is its number of fields, then each one's length and bytes.
COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
COPY_TRAILER = b"\xff\xff"
_ROW = struct.Struct(">hiqiqi")


def make_room(build_id: int) -> None:
    """Create the empty partition that will hold this build's rows."""
    # Attaching a table, unlike creating it as a partition, never blocks the live decisions.
    partition = _partition_name(build_id)
    sql.execute(f"""
        DROP TABLE IF EXISTS {partition};
        CREATE TABLE {partition} (LIKE {_TABLE});
        ALTER TABLE {_TABLE} ATTACH PARTITION {partition} FOR VALUES IN ({build_id:d})
    """)


def write_rows(build_id: int, rows: Iterable[tuple[int, bytes | None]]) -> None:
    """Store each customer's row of a build, by customer id. Those with None get no row."""
    parts = [COPY_HEADER]
    for customer_id, row in rows:
        if row is not None:
            parts += (_ROW.pack(3, 8, customer_id, 8, build_id, len(row)), row)
    parts.append(COPY_TRAILER)
    statement = f"COPY {_partition_name(build_id)} (customer_id, build_id, row) FROM STDIN BINARY"
    with connection.cursor() as cursor, connection.wrap_database_errors:
        cursor.copy_expert(statement, io.BytesIO(b"".join(parts)), 1 << 20)


def analyse(build_id: int) -> None:
    """Gather statistics on the build's partition, so that the first decisions use its index."""
    sql.execute(f"ANALYZE {_partition_name(build_id)} (customer_id, build_id)")


def drop_unused() -> None:
    """Drop the rows of builds that will never serve again, unless decisions would have to wait."""
    rows = sql.rows(
        "SELECT inhrelid::regclass::text FROM pg_inherits WHERE inhparent = %s::regclass",
        [_TABLE],
    )
    partitions = {name for (name,) in rows}
    # Read second, so that a build which starts meanwhile is not taken for an old one.
    wanted = TableBuild.objects.filter(status__in=[*OPEN, TableBuild.Status.SERVING])
    if unused := partitions - set(map(_partition_name, wanted.values_list("pk", flat=True))):
        try:
            with transaction.atomic(), connection.cursor() as cursor:
                cursor.execute(f"""
                    SET LOCAL lock_timeout = '50ms';
                    DROP TABLE IF EXISTS {", ".join(sorted(unused))};
                    SET LOCAL lock_timeout TO DEFAULT
                """)
        except OperationalError as error:
            if not isinstance(error.__cause__, LockNotAvailable):
                raise


def _partition_name(build_id: int) -> str:
    return f"{_TABLE}_{build_id:d}"
