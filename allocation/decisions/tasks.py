from celery import shared_task
from django.utils import timezone

from advertisers.billing import budget_totals
from allocation.decisions import fee_tallies, log, refunds, under_floor
from common import clock


@shared_task
def refund_undelivered() -> None:
    refunds.refund_undelivered(at=timezone.now())


@shared_task
def rotate_log() -> None:
    log.rotate(at=clock.trusted_time(timezone.now()))


@shared_task
def carry_budgets_forward() -> None:
    now = timezone.now()
    budget_totals.carry_forward(at=now)
    fee_tallies.count_for_today(at=now)
    under_floor.forget_old_days(at=now)
