"""The `adcell` command: Django's own, with the database made ready first."""

import io
import os
import sys
from argparse import Namespace
from contextlib import ExitStack

import django
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.management import (
    BaseCommand,
    CommandError,
    ManagementUtility,
    get_commands,
    load_command_class,
)
from django.db import Error

from common import commands, gc_tuning
from common.db.outages import is_outage
from common.errors import Refusal

_NEED_NO_DATABASE = {"check", "collectstatic", "diffsettings", "findstatic", "spectacular"}
_MANAGE_THE_SCHEMA = {
    "dbshell",
    "makemigrations",
    "migrate",
    "restore",
    "showmigrations",
    "sqlmigrate",
}
# An older schema is upgraded by our commands but for these, and by only these of Django's.
_ONLY_READ = {"audit", "backup", "export_scenario", "export_table"}
_MAY_USE_A_STANDBY = {*_ONLY_READ, "dumpdata", "showmigrations"}
_DJANGOS_THAT_UPGRADE = {"changepassword", "createsuperuser", "loaddata", "runserver", "shell"}


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "adcell_site.settings")
    gc_tuning.expect_batches()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Results hold users' names, which the locale's encoding may lack, and exports are UTF-8.
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    try:
        django.setup()
        with ExitStack() as while_running:
            _prepare(sys.argv[1:], while_running)
            ManagementUtility(["adcell", *sys.argv[1:]]).execute()
    except (ImproperlyConfigured, Refusal) as error:
        sys.exit(f"adcell: {error}")
    except Error as error:
        if not is_outage(error):
            raise
        sys.exit(f"adcell: the database cannot be used: {str(error).strip()}")
    except KeyboardInterrupt:
        sys.exit(130)


def _prepare(arguments: list[str], while_running: ExitStack) -> None:
    from adcell_site import connection_names, database, schema
    from adcell_site.processes import supervisor

    name = arguments[0] if arguments else ""
    if name not in get_commands() or name in _NEED_NO_DATABASE or {"-h", "--help"} & {*arguments}:
        return
    connection_name = connection_names.name_connections(name)
    if name in _MAY_USE_A_STANDBY:
        settings.DATABASES["default"]["OPTIONS"].setdefault("target_session_attrs", "any")
    if supervisor.is_supervised():
        supervisor.stop_with_supervisor()
        # A release that was installed under a running `serve` is what its next child loads.
        database.refuse_older(name)
        return
    command = load_command_class(get_commands()[name], name)
    try:
        options = command.create_parser("adcell", name).parse_args(arguments[1:])
    except CommandError:
        return  # it will only print its usage
    if isinstance(command, commands.Command) and not command.needs_database_for(options):
        return
    database.start()
    if name in _MANAGE_THE_SCHEMA:
        while_running.enter_context(connection_names.despite_chosen_name())
        return
    with connection_names.despite_chosen_name():
        if _upgrades(name, command, options) or not schema.applied():
            database.migrate()
        elif name != "backup":
            database.refuse_older(name)
    while_running.enter_context(schema.watched(connection_name))


def _upgrades(name: str, command: BaseCommand, options: Namespace) -> bool:
    if isinstance(command, commands.Command):
        return name not in _ONLY_READ and not getattr(options, "dry_run", False)
    return name in _DJANGOS_THAT_UPGRADE
