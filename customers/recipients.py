from collections.abc import Collection

from django.db import connection

from customers.models.customer import REACHABLE_SQL


def reachable(phones: Collection[str]) -> set[str]:
    """Those that may be sent an ad now. The outbox asks this just before it sends."""
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT phone FROM customers_customer c WHERE phone = ANY(%s) AND {REACHABLE_SQL}",
            [list(phones)],
        )
        return {phone for (phone,) in cursor.fetchall()}
