"""Waiting out trouble that is the database's or the home's, and no record's."""

import time
from collections.abc import Callable
from typing import TypeVar

from django.db import Error, InternalError, ProgrammingError, connection

from common.db.outages import is_outage
from common.errors import Refusal

_SECONDS_BETWEEN_TRIES = 0.5

T = TypeVar("T")


def retry(work: Callable[[], T], *, on_wait: Callable[[str], None]) -> T:
    """Do the work, however many tries it takes. `on_wait` hears why each one failed."""
    while True:
        try:
            return work()
        except (Error, Refusal) as error:
            if not _is_no_records_fault(error):
                raise
            connection.close_if_unusable_or_obsolete()
            on_wait(str(error).partition("\n")[0])
            time.sleep(_SECONDS_BETWEEN_TRIES)


def _is_no_records_fault(error: Error | Refusal) -> bool:
    """Whether an error would strike any batch, so that waiting is the cure and skipping is not."""
    if isinstance(error, Refusal):
        return error.status == 503
    # The other two are a database that is read-only, and a schema that is not this release's.
    return is_outage(error) or isinstance(error, InternalError | ProgrammingError)
