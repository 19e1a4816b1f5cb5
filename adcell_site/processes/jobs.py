"""Celery's worker and scheduler."""

import logging
import os
import socket
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from celery import beat
from django.conf import settings
from django.db import connections

from adcell_site.celery import app

logger = logging.getLogger(__name__)


def run_worker(*, processes: int, queues: Sequence[str]) -> None:
    connections.close_all()
    # Its warning to root is about tasks that are pickled, and ours are JSON.
    warnings.filterwarnings("ignore", "You're running the worker with superuser")
    worker = app.Worker(
        hostname=f"adcell-{os.getpid()}@{socket.gethostname()}",
        concurrency=processes,
        queues=queues,
        loglevel=settings.LOGGING["root"]["level"],
        quiet=True,
        # Workers share nothing but rows, so they have nothing to tell each other.
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    sys.exit(worker.exitcode)


def run_scheduler() -> None:
    connections.close_all()
    app.Beat(scheduler=f"{__name__}:_Scheduler", quiet=True).run()


class _Scheduler(beat.Scheduler):
    """In memory: every task is due at the start, so there is no file for a crash to spoil."""

    def apply_entry(self, entry: Any, producer: Any = None) -> None:
        try:
            self.apply_async(entry, producer=producer, advance=False)
        except beat.SchedulingError as error:
            logger.warning("%s", error)
            # Celery would go on using a connection that RabbitMQ has closed. These are cached.
            self.connection.collect()
            del self.connection, self.producer
