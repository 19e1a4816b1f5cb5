"""Making the database ready for a command."""

import signal
import sys
from types import FrameType

from django.conf import settings
from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from adcell_site.embedded import EmbeddedPostgres
from common.db import locks


def start() -> None:
    if settings.EMBEDDED_DATABASE:
        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, _exit_tidily)
        EmbeddedPostgres(settings.HOME).use()


def _exit_tidily(number: int, frame: FrameType | None) -> None:
    """Dying of the signal would leave the server running. A second one ends us at once."""
    signal.signal(number, signal.SIG_DFL)
    sys.exit(128 + number)


def revive() -> None:
    if settings.EMBEDDED_DATABASE:
        EmbeddedPostgres(settings.HOME).start()


def migrate() -> None:
    with locks.held("migrate"):
        executor = MigrationExecutor(connection)
        if executor.migration_plan(executor.loader.graph.leaf_nodes()):
            print("Setting up the database", file=sys.stderr)
            call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
