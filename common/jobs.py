"""Background jobs: calling a worker, and making one attempt at a row of work that is due."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

from celery import Task
from django.db import connection, transaction
from django.db.models import F, QuerySet

from common.db.outages import is_outage
from common.errors import Refusal

T = TypeVar("T")

logger = logging.getLogger(__name__)


def enqueue_on_commit(task: Task[Any, Any], *args: Any) -> None:
    """Queue a task after the commit, if the broker is up. If not, a sweep will find the work."""

    def publish() -> None:
        try:
            with task.app.connection_for_write(
                connect_timeout=1, transport_options={"max_retries": 0}
            ) as broker:
                task.apply_async(args, producer=broker.Producer(), retry=False)
        except Exception as error:  # each transport has errors of its own
            logger.warning("%s was not queued: %s", task.name, error)

    transaction.on_commit(publish)


def attempt(
    row: QuerySet[Any],
    work: Callable[[Any], T],
    fail: Callable[[Any, Exception], None],
    *,
    most_attempts: int,
) -> T | None:
    """Count an attempt at the job in `row`, and return `work(job)`. The caller holds its lock.

    Any error goes to `fail(job, error)`, but for the loss of the database, which leaves the job
    due. A job that has been cut short `most_attempts` times fails with the refusal "worker_lost",
    since it may be what kills its workers. Returns None if the job failed, or is no longer there.
    """
    if not (row.update(attempts=F("attempts") + 1) and (job := row.first())):
        return None
    try:
        if job.attempts > most_attempts:
            lost = f"It lost its worker or the database {most_attempts} times."
            raise Refusal("worker_lost", f"{lost} The workers' logs may show that memory ran out.")
        return work(job)
    except Exception as error:
        if is_outage(error) and not connection.is_usable():
            raise
        if not isinstance(error, Refusal):
            logger.exception("%s %s failed", job._meta.verbose_name.capitalize(), job.pk)
        fail(job, error)
        return None


def failure_text(error: Exception) -> str:
    """What an operator is told of a job's error: a refusal's sentence, or else its class too."""
    return error.detail if isinstance(error, Refusal) else f"{type(error).__name__}: {error}"
