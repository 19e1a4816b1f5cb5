from celery import shared_task
from django.utils import timezone

from adcell_site import upgrades
from common import clock


@shared_task
def forget_old_backup() -> None:
    upgrades.forget_old_backup(at=clock.trusted_time(timezone.now()))
