from celery import shared_task
from django.utils import timezone

from advertisers import email_outbox
from advertisers.billing import budget_alerts, closing


@shared_task
def close_months() -> None:
    closing.close_by_the_clock(now=timezone.now())


@shared_task
def warn_of_budgets() -> None:
    budget_alerts.warn(at=timezone.now())


@shared_task
def send_letters() -> None:
    email_outbox.send_queued(at=timezone.now())
