"""Named locks in PostgreSQL, which frees them when their holder dies or its machine vanishes.

Row locks are taken in one order, so that nothing deadlocks: customers (by id), then ads, then
messages, then budgets (by id), then budget totals.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.db import Error, connection

from common.db import sql


@contextmanager
def held(name: str, *, wait: bool = True) -> Iterator[bool]:
    """Hold a named lock for the block, across transactions. Yields whether it was taken.

    Without `wait`, it is not taken if another holds it.
    """
    function = "pg_advisory_lock" if wait else "pg_try_advisory_lock"
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {function}(hashtextextended(%s, 0))", [name])
        taken = wait or cursor.fetchone()[0]
    try:
        yield taken
    finally:
        if taken:
            with suppress(Error), connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_unlock(hashtextextended(%s, 0))", [name])


@contextmanager
def lapsing_after(seconds: int) -> Iterator[None]:
    """Have the server end this session, and so free its locks, if it falls silent in the block.

    Keep-alives would not do: the kernel answers them for a process that hangs.
    """
    names = ("idle_session_timeout", "idle_in_transaction_session_timeout")
    sql.execute("; ".join(f"SET {name} = '{seconds:d}s'" for name in names))
    try:
        yield
    finally:
        with suppress(Error):
            sql.execute("; ".join(f"RESET {name}" for name in names))


def hold_until_commit(name: str, *, shared: bool = False) -> None:
    """Wait for a named lock, and hold it until the open transaction ends."""
    assert connection.in_atomic_block
    function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {function}(hashtextextended(%s, 0))", [name])
