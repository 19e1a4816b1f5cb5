from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from django.db import connection, transaction

from common.db import bulk
from common.money import money_text
from common.progress import Advance, unreported
from reports import sql
from reports.audit import bills, budgets, customers, redemptions
from reports.audit.checks import Check

CHECKS = [*budgets.CHECKS, *customers.CHECKS, *redemptions.CHECKS, *bills.CHECKS]


@dataclass(frozen=True)
class Report:
    faults: list[str]
    count: int  # of all faults, named or not


def audit(*, most: int = 1_000, advance: Advance = unreported) -> Report:
    """Run every check on one snapshot, locking nothing. Each names at most `most` faults."""
    faults, count = [], 0
    outermost = not connection.in_atomic_block
    with transaction.atomic(), connection.cursor() as cursor:
        if outermost:
            cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        bulk.expect_whole_tables()
        for check in CHECKS:
            rows = list(_rows(check, cursor, most))
            total = rows[0]["faults"] if rows else 0
            faults += [f"{check.topic}: {check.sentence.format_map(row)}" for row in rows]
            if total > len(rows):
                faults.append(f"{check.topic}: and {total - len(rows):,} more of that kind.")
            count += total
            advance(1)
    return Report(faults, count)


def _rows(check: Check, cursor: Any, most: int) -> Iterator[dict[str, Any]]:
    cursor.execute(
        f"WITH fault AS MATERIALIZED ({sql.with_tables(check.sql)}) "
        "SELECT *, count(*) OVER () AS faults FROM fault ORDER BY 1 LIMIT %s",
        [most],
    )
    names = [column.name for column in cursor.description]
    for row in cursor.fetchall():
        values = [money_text(value) if isinstance(value, Decimal) else value for value in row]
        yield dict(zip(names, values, strict=True))
