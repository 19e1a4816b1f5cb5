from celery import shared_task
from django.utils import timezone

from common import clock
from messaging import retention


@shared_task
def prune() -> None:
    retention.prune(at=clock.trusted_time(timezone.now()))
