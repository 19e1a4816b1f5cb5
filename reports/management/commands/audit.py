from argparse import ArgumentParser
from typing import Any

from django.core.management.base import CommandError

from common.commands import Command as BaseCommand
from common.errors import Refusal
from common.progress import progress
from reports.audit.running import CHECKS, audit


class Command(BaseCommand):
    help = "Recompute every balance and counter from the ledgers, and name each that differs."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--most", type=int, default=1_000, help="How many faults of one kind to name."
        )
        parser.add_argument(
            "--all",
            action="store_true",
            dest="everything",
            help="Check every month, and not only from the last one that was closed.",
        )

    def handle(self, *args: Any, most: int, everything: bool, **options: Any) -> None:
        if not 0 < most < 2**63:
            raise Refusal("invalid", "--most must be a whole number above 0.")
        with progress("Auditing", len(CHECKS)) as advance:
            report = audit(everything=everything, most=most, advance=advance)
        for fault in report.faults:
            self.stdout.write(fault)
        if report.count:
            raise CommandError(f"The audit found {report.count:,} fault{'s' * (report.count > 1)}.")
        self.stdout.write(f"The audit is clean: all {len(CHECKS)} checks agree with the ledgers.")
        if report.since:
            self.stderr.write(
                f"It checked from {report.since:%B %Y} on. --all checks every month.", str
            )
