from argparse import ArgumentParser
from datetime import date
from typing import Any

from django.utils import timezone

from common import commands, limits, months
from common.errors import Refusal
from common.models import Carrier
from common.progress import progress
from reports.totals.refreshing import refresh


class Command(commands.Command):
    help = "Work out the reports' daily totals again, from the decisions, ads and redemptions."

    def add_arguments(self, parser: ArgumentParser) -> None:
        day: dict[str, Any] = {"type": date.fromisoformat, "metavar": "YYYY-MM-DD"}
        parser.add_argument("--first", **day, help="default: the first of the last day's month")
        parser.add_argument("--last", **day, help="default: today")

    def handle(self, *args: Any, **options: Any) -> str:
        now = timezone.now()
        today = months.day_of(now, Carrier.load().zone)
        last = min(options["last"] or today, today)
        first = options["first"] or last.replace(day=1)
        days = (last - first).days + 1
        if not 0 < days <= limits.OPERATOR_REPORT_DAYS:
            most = limits.OPERATOR_REPORT_DAYS
            raise Refusal("bad_range", f"{first} to {last} must span from 1 to {most:,} days.")
        with progress("Days", days) as advance:
            refresh(first, last, at=now, advance=advance)
        return f"Refreshed the totals from {first} to {last}."
