from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.utils import timezone

from common import audit_log, commands
from common.progress import percent_progress
from imports.importer import Run, carrier_conventions
from imports.registry import IMPORTERS


class Command(commands.Command):
    help = "Import a table from CSV, .xlsx, .xls or .ods, or places from a map: all, or nothing."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("table", choices=list(IMPORTERS))
        add("file", type=Path)
        add("--dry-run", action="store_true", help="show what it would do, and change nothing")
        add("--skip-bad-rows", action="store_true", help="list them, and import the others")
        commands.add_table_arguments(parser)
        add(
            "--column",
            action="append",
            default=[],
            metavar="OURS=THEIRS",
            help="the file's own name for a column, such as place_id=Code",
        )

    def handle(self, *args: Any, **options: Any) -> str:
        importer, path = IMPORTERS[options["table"]], options["file"]
        stated = commands.table_options(options)
        conventions = carrier_conventions(**stated, headers=importer.headers(options["column"]))
        with percent_progress(f"Reading {path.name}") as watch:
            table = importer.read(path, conventions, name=path.name, watch=watch)
        run = Run(
            timezone.now(), audit_log.COMMAND_LINE, options["dry_run"], options["skip_bad_rows"]
        )
        result = importer.load(table, run)
        warnings = [f"Warning: {warning}" for warning in result.warnings]
        summary = f"{importer.name}: {result.summary(done=not run.dry)}."
        return "\n".join([*map(str, result.examples), *result.notes, *warnings, summary])
