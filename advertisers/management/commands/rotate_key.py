from argparse import ArgumentParser
from datetime import timedelta
from typing import Any

from django.utils import timezone

from common import audit_log, commands, keys


class Command(commands.Command):
    help = "Make and print an API key that replaces another. Both work during the overlap."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("prefix", help="the start of the old key, as the admin lists it")
        parser.add_argument("--overlap-days", type=commands.days, default=timedelta(days=7))

    def handle(self, *args: Any, **options: Any) -> str:
        return keys.rotate(
            keys.starting_with(options["prefix"]),
            overlap=options["overlap_days"],
            actor=audit_log.COMMAND_LINE,
            at=timezone.now(),
        )
