from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from adcell_site import backups
from common import commands


class Command(commands.Command):
    help = "Fill a new home from a file that `backup` wrote."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, **options: Any) -> None:
        taken_at = backups.restore(options["file"])
        self.say(
            f"Restored to {taken_at:%Y-%m-%d %H:%M} UTC. Before you send texts, apply the opt-outs "
            "that your gateway has recorded since then."
        )
