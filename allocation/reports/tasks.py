from celery import shared_task
from django.utils import timezone

from allocation.reports.studies import queue
from allocation.reports.totals import refreshing


@shared_task
def refresh_totals() -> None:
    refreshing.refresh_due(at=timezone.now())


@shared_task
def study() -> None:
    queue.ask_for_last_month(at=timezone.now())
    queue.work()
