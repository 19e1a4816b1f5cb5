from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from adcell_site import backups
from common import commands


class Command(commands.Command):
    help = "Fill a new home from a file that `backup` wrote."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument(
            "--staging",
            action="store_true",
            help="mark the copy as simulated, for good: it sends no text, e-mail or webhook",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        restored = backups.restore(options["file"], staging=options["staging"])
        advice = (
            "It is a staging copy, which sends no text, e-mail or webhook."
            if restored.is_staging
            else "Before you send texts, apply the opt-outs that your gateway has recorded since."
        )
        self.say(f"Restored to {restored.taken_at:%Y-%m-%d %H:%M} UTC. {advice}")
