from celery import shared_task
from django.utils import timezone

from allocation.decisions import log, refunds


@shared_task
def refund_undelivered() -> None:
    refunds.refund_undelivered(at=timezone.now())


@shared_task
def rotate_log() -> None:
    log.rotate(at=timezone.now())
