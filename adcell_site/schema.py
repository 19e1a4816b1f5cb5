"""Whether the database's schema is this release's, and the refusal of a later release's.

The schema is checked as each connection opens, and by a thread while a command runs. So no
decision waits for the check.
"""

import logging
import os
import pkgutil
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from django.apps import apps
from django.db import Error, OperationalError, connection
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.migrations.loader import MigrationLoader

Migrations = set[tuple[str, str]]  # each one's app and name

_SECONDS_BETWEEN_LOOKS = 2

logger = logging.getLogger(__name__)


class NewerSchema(OperationalError):
    """An outage to its callers, which answer 503 or wait, and so acknowledge nothing."""

    def __init__(self, unknown: Migrations) -> None:
        super().__init__(
            f"A later release of AdCell has upgraded this database, with {'.'.join(min(unknown))}. "
            "Install that release here, or restore a backup from before the upgrade."
        )


@cache
def released() -> Migrations:
    """This release's migrations, by their files' names: importing them would slow every start."""
    return {
        (app.label, module.name)
        for app in apps.get_app_configs()
        for module in pkgutil.iter_modules([str(Path(app.path, "migrations"))])
        if not module.ispkg and not module.name.startswith("_")
    }


def applied(database: Any = connection) -> Migrations:
    """The database's migrations, if it has any. This waits for an upgrade that is under way."""
    with database.cursor() as cursor:
        cursor.execute("SELECT to_regclass('django_migrations')")
        if cursor.fetchone()[0] is None:
            return set()
        cursor.execute("SELECT app, name FROM django_migrations")
        return set(cursor.fetchall())


def is_current() -> bool:
    return released() <= applied()


def unknown(migrations: Migrations) -> Migrations:
    """Those that only a later release can have applied."""
    if others := migrations - released():
        # A library may have squashed some of its own, and deleted their files.
        squashed = MigrationLoader(None).replacements.values()
        others -= {tuple(each) for squash in squashed for each in squash.replaces}
    return others


def refuse_newer(connection: Any, **signal_details: Any) -> None:
    """Close the connection and raise, if a later release has upgraded its database."""
    if later := unknown(applied(connection)):
        connection.close()
        raise NewerSchema(later)


@contextmanager
def watched(name: str) -> Iterator[None]:
    """Stop this process if a later release upgrades the database during the block.

    The watcher keeps a connection called `name` open, so that the later release sees even an idle
    process, and refuses to upgrade in the first place.
    """
    watcher = _Watcher(name)
    watcher.start()
    try:
        yield
    finally:
        watcher.stopping = True
        if watcher.refusal:
            raise watcher.refusal


class _Watcher(threading.Thread):
    def __init__(self, connection_name: str) -> None:
        super().__init__(name="schema", daemon=True)
        self._connection_name = connection_name
        self.stopping = False
        self.refusal: NewerSchema | None = None
        # A child that was forked in the middle of a look could inherit a held lock of OpenSSL's.
        self._looking = threading.Lock()
        release = self._looking.release
        os.register_at_fork(
            before=self._looking.acquire, after_in_parent=release, after_in_child=release
        )

    def run(self) -> None:
        own = connection.copy()
        own.settings_dict["OPTIONS"]["application_name"] = self._connection_name
        while not self.refusal:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
            if self.stopping:
                return
            with self._looking:
                self._look(own)
        logger.error("Stopping, since a later release has upgraded the database.")
        os.kill(os.getpid(), signal.SIGTERM)

    def _look(self, own: BaseDatabaseWrapper) -> None:
        try:
            if not own.is_usable():
                own.close()
            refuse_newer(own)
        except NewerSchema as refusal:
            self.refusal = refusal
        except Error:
            pass  # the process itself tells of outages
