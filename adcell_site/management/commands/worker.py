from argparse import ArgumentParser
from typing import Any

from django.conf import settings

from adcell_site.processes.jobs import run_worker
from common import commands


class Command(commands.Command):
    help = "Run a Celery worker alone. More of them, on any machine, rebuild the tables faster."

    def add_arguments(self, parser: ArgumentParser) -> None:
        queues = list(settings.CELERY_TASK_QUEUES)
        parser.add_argument("--queues", nargs="+", choices=queues, default=queues)

    def handle(self, *args: Any, **options: Any) -> None:
        run_worker(processes=settings.WORKER_PROCESSES, queues=options["queues"])
