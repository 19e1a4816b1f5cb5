from collections.abc import Collection

from common.db import sql
from customers.models.customer import REACHABLE_SQL


def reachable(phones: Collection[str]) -> set[str]:
    """Those that may be sent an ad now. The outbox asks this just before it sends."""
    rows = sql.rows(
        f"SELECT phone FROM customers_customer c WHERE phone = ANY(%s) AND {REACHABLE_SQL}",
        [list(phones)],
    )
    return {phone for (phone,) in rows}
