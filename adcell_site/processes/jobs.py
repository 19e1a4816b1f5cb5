"""Celery's worker and scheduler."""

import os
import socket
import sys
import warnings
from collections.abc import Sequence

from django.conf import settings
from django.db import connections

from adcell_site.celery import app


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
    # In memory: every task is due at the start, so there is no file for a crash to spoil.
    app.Beat(scheduler="celery.beat:Scheduler", quiet=True).run()
