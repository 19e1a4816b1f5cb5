from celery import shared_task
from django.utils import timezone

from messaging import retention, sender


@shared_task
def stand_in() -> None:
    sender.stand_in(at=timezone.now())


@shared_task
def prune() -> None:
    retention.prune(at=timezone.now())
