"""Celery's worker and scheduler."""

import logging
import os
import socket
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from celery import beat, bootsteps
from django.conf import settings
from django.db import connections

from adcell_site import broker_tls
from adcell_site.celery import app
from adcell_site.processes import supervisor

_NICENESS = 5  # a third of the usual weight

logger = logging.getLogger(__name__)


def run_worker(*, processes: int, queues: Sequence[str]) -> None:
    broker_tls.check(app)
    connections.close_all()
    if supervisor.is_supervised():
        _lower_priority()
    # Its warning to root is about tasks that are pickled, and ours are JSON.
    warnings.filterwarnings("ignore", "You're running the worker with superuser")
    app.steps["consumer"].add(_OnConnecting)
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


def _lower_priority() -> None:
    """Under `serve` a rebuild shares the cores with decisions and texts, which cannot wait."""
    os.nice(_NICENESS)
    with suppress(OSError):  # Linux may weigh sessions first, and each child of `serve` has its own
        Path("/proc/self/autogroup").write_text(str(_NICENESS))


def run_scheduler() -> None:
    broker_tls.check(app)
    connections.close_all()
    app.Beat(scheduler=f"{__name__}:_Scheduler", quiet=True).run()


class _OnConnecting(bootsteps.StartStopStep):
    requires = ("celery.worker.consumer.connection:Connection",)

    def start(self, parent: Any) -> None:
        # As children die, Celery 5.7 can leave None where it expects a descriptor or nothing, and
        # then crashes on the next connection.
        for child in parent.pool._pool._pool:
            if getattr(child, "_sentinel_poll", 0) is None:
                del child._sentinel_poll
        # A task that cannot be handed back to a dead Redis would be dumped to a file.
        parent.connection.default_channel.do_restore = False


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
