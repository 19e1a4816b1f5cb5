from django.db import DatabaseError, InterfaceError, OperationalError


def is_outage(error: BaseException) -> bool:
    """Whether the database failed us, rather than refused what we asked of it."""
    # When the server crashes, psycopg2 can raise the base class itself.
    return isinstance(error, InterfaceError | OperationalError) or type(error) is DatabaseError
