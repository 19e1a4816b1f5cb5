from argparse import ArgumentParser
from typing import Any

from django.core.management.commands import migrate

from adcell_site import schema, upgrades


class Command(migrate.Command):
    help = "Upgrade the database to this release, unless an older release is still using it."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)  # type: ignore[arg-type]
        parser.add_argument(
            "--ignore-unnamed-connections",
            action="store_true",
            help="Do not take unnamed connections of our role for an older release's.",
        )
        parser.add_argument(
            "--no-backup", action="store_true", help="Do not back the embedded database up first."
        )

    def handle(self, *args: Any, **options: Any) -> None:
        if options["plan"] or options["check_unapplied"]:
            super().handle(*args, **options)
            return
        with upgrades.one_at_a_time():
            is_older = not schema.is_current()
            if is_older or options["app_label"]:
                self._upgrade = upgrades.Upgrade(
                    ignore_unnamed=options["ignore_unnamed_connections"],
                    back_up=is_older and not options["no_backup"],
                )
                with self._upgrade.guard():
                    super().handle(*args, **options)
            else:
                super().handle(*args, **options)

    def migration_progress_callback(self, action: str, *details: Any, **more: Any) -> None:
        super().migration_progress_callback(action, *details, **more)
        if action in ("apply_success", "unapply_success"):
            self._upgrade.end_migration()
