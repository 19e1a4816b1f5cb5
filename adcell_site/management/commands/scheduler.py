from typing import Any

from adcell_site.processes.jobs import run_scheduler
from common import commands


class Command(commands.Command):
    help = "Run the scheduler (Celery beat) alone. A second one does no harm."

    def handle(self, *args: Any, **options: Any) -> None:
        run_scheduler()
