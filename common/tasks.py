from celery import shared_task
from django.contrib.sessions.backends.db import SessionStore
from django.utils import timezone

from common import heartbeats, repeats, throttles
from common.api import idempotency
from common.db import sql


@shared_task
def beat() -> None:
    heartbeats.beat(heartbeats.WORKER, at=timezone.now())


@shared_task
def tidy() -> None:
    idempotency.forget_old(at=timezone.now())
    repeats.forget_old(at=timezone.now())
    throttles.forget_old(at=timezone.now())
    sql.execute("DELETE FROM sign_in_cache WHERE expires < now()")
    SessionStore.clear_expired()
