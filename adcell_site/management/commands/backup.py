from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.utils import timezone

from adcell_site import backups
from common import commands


class Command(commands.Command):
    help = "Write the database, the keys and the uploads to one file. AdCell can go on serving."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, help="a new file, such as adcell.tar")

    def handle(self, *args: Any, **options: Any) -> None:
        backups.back_up(options["file"], at=timezone.now())
        self.say(f"Wrote {options['file']}. It holds keys and personal data: keep it safe.")
