import logging
from typing import Any

from celery import Task
from django.db import transaction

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
