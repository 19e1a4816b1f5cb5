from celery import shared_task
from django.utils import timezone

from common import clock
from common.jobs import enqueue_on_commit
from customers import plans, retention, segments
from customers.camara import calls, subscriptions
from places import fences


@shared_task
def refresh_segments() -> None:
    segments.refresh()


@shared_task
def tidy() -> None:
    plans.follow_changes(at=timezone.now())
    fences.fill_in_local_rules()
    retention.forget_old(at=clock.trusted_time(timezone.now()))


@shared_task
def forget_ended_stays() -> None:
    retention.forget_ended_stays(at=timezone.now())


@shared_task
def plan_subscriptions() -> None:
    subscriptions.plan(at=timezone.now())


@shared_task
def call_network() -> None:
    if calls.make_due_calls(at=timezone.now()):
        enqueue_on_commit(call_network)
