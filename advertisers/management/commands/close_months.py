from typing import Any

from django.utils import timezone

from advertisers.billing import closing
from advertisers.models import Invoice
from common import audit_log
from common.commands import Command as BaseCommand


class Command(BaseCommand):
    help = "Write the invoices and statements of each month that has ended, as the worker does."

    def handle(self, *args: Any, **options: Any) -> None:
        closed_months = closing.close_due(at=timezone.now(), actor=audit_log.COMMAND_LINE)
        for closed in closed_months:
            invoices = Invoice.objects.filter(month=closed.month).count()
            self.stdout.write(f"{closed}: {invoices:,} invoices, {closed.statements:,} statements")
        if not closed_months:
            self.stdout.write("No month is due to close.")
