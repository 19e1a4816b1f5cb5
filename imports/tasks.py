"""A task's name never changes, since a broker may hold it across an upgrade."""

from celery import shared_task
from django.utils import timezone

from common.jobs import enqueue_on_commit
from imports import uploads
from imports.models import Upload


def start(upload: Upload) -> None:
    """A small file is dealt with here and now, and a larger one by a worker."""
    if upload.size <= uploads.IN_THE_REQUEST_BYTES:
        work(upload.pk)
    else:
        enqueue_on_commit(work, upload.pk)


@shared_task(name="allocation.imports.tasks.work")
def work(upload_id: int) -> None:
    uploads.work_on(upload_id, at=timezone.now())


@shared_task(name="allocation.imports.tasks.sweep")
def sweep() -> None:
    for upload_id in uploads.dropped():
        enqueue_on_commit(work, upload_id)
    uploads.forget_old(at=timezone.now())
