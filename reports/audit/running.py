from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import connection, transaction
from django.db.models import Max

from advertisers.models import ClosedMonth
from common import months
from common.db import bulk
from common.models import Carrier
from common.money import money_text
from common.progress import Advance, unreported
from reports import sql
from reports.audit import bills, budgets, customers, limits, redemptions
from reports.audit.checks import Check

CHECKS = [
    check for part in (budgets, limits, customers, redemptions, bills) for check in part.CHECKS
]
_BEGINNING = date(1900, 1, 1)


@dataclass(frozen=True)
class Report:
    faults: list[str]
    count: int  # of all faults, named or not
    since: date | None  # the first month that was checked; None if all were


def audit(*, everything: bool = False, most: int = 1_000, advance: Advance = unreported) -> Report:
    """Run every check on one snapshot, locking nothing. Each names at most `most` faults.

    Unless told to check `everything`, it starts at the last month that was closed.
    """
    faults, count = [], 0
    outermost = not connection.in_atomic_block
    with transaction.atomic(), connection.cursor() as cursor:
        if outermost:
            cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        bulk.expect_whole_tables()
        billed = ClosedMonth.objects.exclude(billed_at=None)
        since = None if everything else billed.aggregate(last=Max("month"))["last"]
        first = since or _BEGINNING
        values = {
            "since": first,
            "start": months.start_of(first, Carrier.load().zone),
            "most": most,
        }
        for check in CHECKS:
            rows = list(_rows(check, cursor, values))
            total = rows[0]["faults"] if rows else 0
            faults += [f"{check.topic}: {check.sentence.format_map(row)}" for row in rows]
            if total > len(rows):
                faults.append(f"{check.topic}: and {total - len(rows):,} more of that kind.")
            count += total
            advance(1)
    return Report(faults, count, since)


def _rows(check: Check, cursor: Any, parameters: dict[str, Any]) -> Iterator[dict[str, Any]]:
    cursor.execute(
        f"WITH fault AS MATERIALIZED ({sql.with_tables(check.sql)}) "
        "SELECT *, count(*) OVER () AS faults FROM fault ORDER BY 1 LIMIT %(most)s",
        parameters,
    )
    names = [column.name for column in cursor.description]
    for row in cursor.fetchall():
        values = [money_text(value) if isinstance(value, Decimal) else value for value in row]
        yield dict(zip(names, values, strict=True))
