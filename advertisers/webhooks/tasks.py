from celery import shared_task
from django.utils import timezone

from advertisers.webhooks import delivery
from common import clock


@shared_task
def deliver() -> None:
    delivery.start_delivering()


@shared_task
def prune() -> None:
    delivery.prune(at=clock.trusted_time(timezone.now()))
