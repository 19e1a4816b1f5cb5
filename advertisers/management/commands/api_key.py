from argparse import ArgumentParser
from typing import Any

from advertisers import keys
from common import audit_log, commands
from common.models import ApiKey


class Command(commands.Command):
    help = "Make an API key and print it. It cannot be shown again; revoke it in the admin."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("kind", choices=ApiKey.Kind.values)
        parser.add_argument(
            "owner", nargs="?", default="", metavar="ID", help="of the store or advertiser"
        )
        parser.add_argument("--label", default="", help="what it is for")
        parser.add_argument("--expires-days", type=commands.days, help="default: never")

    def handle(self, *args: Any, **options: Any) -> str:
        return keys.issue_any(
            kind=options["kind"],
            owner=options["owner"],
            label=options["label"][:200],
            life=options["expires_days"],
            actor=audit_log.COMMAND_LINE,
        )
