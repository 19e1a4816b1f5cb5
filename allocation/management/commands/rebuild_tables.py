from argparse import ArgumentParser
from typing import Any

from django.utils import timezone

from allocation.builds.rebuild import rebuild_now
from allocation.builds.tasks import request_rebuild
from common import commands
from common.progress import progress


class Command(commands.Command):
    help = "Build the LP and DP tables from the budgets and capacities left, and serve them."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--queue", action="store_true", help="leave it to the workers, and return at once"
        )

    def handle(self, *args: Any, **options: Any) -> str:
        if options["queue"]:
            return f"{request_rebuild(at=timezone.now())} is queued."
        with progress("Building the tables", 100) as advance:
            build = rebuild_now(at=timezone.now(), advance=advance)
        return f"{build} is serving: {build.policy}, for {build.customers:,} customers."
