"""Logs that are split by week, so that pruning one drops tables instead of deleting rows.

A row whose week has no table lands in the default one, so a write never depends on this module.
"""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta

from django.db import OperationalError, connection, models, transaction

from common.db import locks, sql

_WEEK = timedelta(weeks=1)
# Writers queue behind a change to a table, so it gives up soon and is tried again later.
_IMPATIENT = "SET LOCAL lock_timeout = '500ms'"


class WeeklyPartitions:
    def __init__(self, model: type[models.Model], column: str) -> None:
        self._table, self._column = model._meta.db_table, column

    def prepare(self, *, start: datetime, end: datetime) -> None:
        """Make a table for each week from `start` to `end`."""
        existing = self._existing_mondays()
        for begins, _ in weeks_between(start, end):
            if begins.date() not in existing:
                self._run_unless_busy(self._create_sql(begins.date()))

    def prune(self, *, before: datetime) -> None:
        """Drop the weeks that ended by `before`, and delete the earlier rows that remain."""
        for monday in self._existing_mondays():
            if _midnight(monday + _WEEK) <= before:
                self._run_unless_busy(f"DROP TABLE IF EXISTS {self._partition_name(monday)}")
        sql.execute(f"DELETE FROM {self._table} WHERE {self._column} < %s", [before])

    def _create_sql(self, monday: date) -> str:
        """The SQL that adds a week's partition, and moves its rows from the default one."""
        table, week, column = self._table, self._partition_name(monday), self._column
        start, end = f"'{_midnight(monday)}'", f"'{_midnight(monday + _WEEK)}'"
        return f"""
            DO $$ BEGIN IF to_regclass('{week}') IS NULL THEN
                LOCK {table};
                CREATE TABLE {week} (LIKE {table} INCLUDING CONSTRAINTS);
                WITH moved AS (
                    DELETE FROM {table}_default WHERE {column} >= {start} AND {column} < {end}
                    RETURNING *
                ) INSERT INTO {week} SELECT * FROM moved;
                ALTER TABLE {table} ATTACH PARTITION {week} FOR VALUES FROM ({start}) TO ({end});
            END IF; END $$
        """

    def _run_unless_busy(self, statement: str) -> None:
        """Run a change to the table, or skip it if a lock takes over half a second."""
        try:
            with transaction.atomic(), connection.cursor() as cursor:
                locks.hold_until_commit(f"partitions {self._table}")
                cursor.execute(f"{_IMPATIENT}; {statement}; SET LOCAL lock_timeout TO DEFAULT")
        except OperationalError as error:
            if getattr(error.__cause__, "pgcode", None) != "55P03":  # lock_not_available
                raise

    def _existing_mondays(self) -> set[date]:
        """The first day of each week that has a partition."""
        rows = sql.rows(
            "SELECT inhrelid::regclass::text FROM pg_inherits WHERE inhparent = %s::regclass",
            [self._table],
        )
        suffixes = [name.rpartition("_")[2] for (name,) in rows]
        return {date.fromisoformat(suffix) for suffix in suffixes if suffix.isdigit()}

    def _partition_name(self, monday: date) -> str:
        """The name of the table for the week that starts on `monday`."""
        return f"{self._table}_{monday:%Y%m%d}"


def weeks_between(start: datetime, end: datetime) -> Iterator[tuple[datetime, datetime]]:
    """The bounds of each week's table, from the one that holds `start` to the one with `end`."""
    day = start.astimezone(UTC).date()
    begins = _midnight(day - timedelta(days=day.weekday()))
    while begins <= end:
        yield begins, begins + _WEEK
        begins += _WEEK


def _midnight(day: date) -> datetime:
    return datetime.combine(day, time(), UTC)
