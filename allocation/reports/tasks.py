from celery import shared_task
from django.utils import timezone

from allocation.reports.totals import refreshing


@shared_task
def refresh_totals() -> None:
    refreshing.refresh_due(at=timezone.now())
