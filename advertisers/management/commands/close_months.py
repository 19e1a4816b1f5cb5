from argparse import ArgumentParser
from typing import Any

from django.utils import timezone

from advertisers.billing import closing
from advertisers.models import Invoice
from common import audit_log
from common.commands import Command as BaseCommand


class Command(BaseCommand):
    help = "Write the invoices and statements of each month that has ended, as the worker does."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--trust-clock", action="store_true", help="The clock has jumped, and is right."
        )

    def handle(self, *args: Any, trust_clock: bool, **options: Any) -> None:
        now = timezone.now()
        closed_months, at = closing.close_by_the_clock(
            now=now, actor=audit_log.COMMAND_LINE, trust=trust_clock
        )
        for closed in closed_months:
            invoices = Invoice.objects.filter(month=closed.month).count()
            self.stdout.write(f"{closed}: {invoices:,} invoices, {closed.statements:,} statements")
        if at != now:
            self.stdout.write(
                f"The clock has jumped from {at:%Y-%m-%d %H:%M} to {now:%Y-%m-%d %H:%M} UTC, so no "
                "later month was closed. If it is right, run this again with --trust-clock."
            )
        elif not closed_months:
            self.stdout.write("No month is due to close.")
