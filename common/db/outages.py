import psycopg2
from django.db import DatabaseError, InterfaceError, OperationalError
from psycopg2.errors import IdleInTransactionSessionTimeout, ReadOnlySqlTransaction


class ReadOnlyServer(psycopg2.OperationalError):
    """A new connection led to a server that takes no writes, as in a failover."""


def is_outage(error: BaseException) -> bool:
    """Whether the database failed us, rather than refused what we asked of it."""
    return (
        isinstance(error, InterfaceError | OperationalError)
        # When the server crashes, psycopg2 can raise the base class itself.
        or type(error) is DatabaseError
        or isinstance(error.__cause__, IdleInTransactionSessionTimeout)
        or is_read_only(error)
    )


def is_read_only(error: BaseException) -> bool:
    return isinstance(error.__cause__, ReadOnlyServer | ReadOnlySqlTransaction)
