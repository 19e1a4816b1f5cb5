"""Making the database ready for a command."""

import sys

from django.conf import settings
from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from adcell_site.embedded import EmbeddedPostgres
from common import locks


def start() -> None:
    if settings.EMBEDDED_DATABASE:
        EmbeddedPostgres(settings.HOME).use()


def revive() -> None:
    if settings.EMBEDDED_DATABASE:
        EmbeddedPostgres(settings.HOME).start()


def migrate() -> None:
    with locks.held("migrate"):
        executor = MigrationExecutor(connection)
        if executor.migration_plan(executor.loader.graph.leaf_nodes()):
            print("Setting up the database", file=sys.stderr)
            call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
