"""A task's name never changes, since a broker may hold it across an upgrade."""

from celery import shared_task
from django.utils import timezone

from reports import pre_prune_counts
from reports.studies import queue, running
from reports.totals import refreshing


@shared_task(name="allocation.reports.tasks.refresh_totals")
def refresh_totals() -> None:
    refreshing.refresh_due(at=timezone.now())


@shared_task(name="allocation.reports.tasks.study")
def study() -> None:
    pre_prune_counts.count_before_pruning(at=timezone.now())
    queue.ask_for_last_month(at=timezone.now())
    running.work()
