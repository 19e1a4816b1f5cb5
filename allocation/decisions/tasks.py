from celery import shared_task
from django.utils import timezone

from advertisers.billing import budget_totals
from allocation.decisions import log, refunds
from common import clock


@shared_task
def refund_undelivered() -> None:
    refunds.refund_undelivered(at=timezone.now())


@shared_task
def rotate_log() -> None:
    log.rotate(at=clock.trusted_time(timezone.now()))


@shared_task
def carry_budgets_forward() -> None:
    budget_totals.carry_forward(at=timezone.now())
