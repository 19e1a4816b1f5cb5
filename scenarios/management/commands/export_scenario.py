from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.utils import timezone

from common import commands
from scenarios.exporting import export_scenario


class Command(commands.Command):
    help = "Write this home's market and a month of its visits as a scenario, for backtest."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
        parser.add_argument("--month", metavar="YYYY-MM", help="default: that of the latest visit")

    def handle(self, *args: Any, **options: Any) -> str:
        return export_scenario(options["folder"], month=options["month"], at=timezone.now())
