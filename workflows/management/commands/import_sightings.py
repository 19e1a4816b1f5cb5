from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.utils import timezone

from common import commands
from workflows.feed import backfill


class Command(commands.Command):
    help = "Turn a file of past sightings into visit history. No ad is sent."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, help="CSV, gzipped or not, or .xlsx, .xls or .ods")
        commands.add_table_arguments(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        table = backfill.read(options["file"], at=timezone.now(), **commands.table_options(options))
        loaded = backfill.load(table, at=timezone.now())
        self.stdout.write("\n".join([*table.notes, str(loaded)]))
        table.problems.check()
