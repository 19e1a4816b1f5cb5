"""Emptying the outbox: each event at least once, with retries over three days."""

import random
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from datetime import datetime, timedelta
from http import HTTPStatus

from django.db import transaction
from django.db.models import Min
from django.utils import timezone

from advertisers import email_outbox
from advertisers.models.webhooks import Webhook, WebhookDelivery
from advertisers.webhooks import outbox, posting
from common import audit_log
from common.db import locks

Status = WebhookDelivery.Status

RETRY_DELAYS = [
    timedelta(seconds=5),
    *(timedelta(minutes=minutes) for minutes in (5, 30)),
    *(timedelta(hours=hours) for hours in (2, 5, 10, 14, 20, 24)),
]
KEPT_FOR = timedelta(days=30)
_WEBHOOKS_AT_ONCE = 16
_SECONDS_A_RUN = 10
_SECONDS_BETWEEN_LOOKS = 1


def deliver_due(*, clock: Callable[[], datetime] = timezone.now) -> None:
    """One POST at a time to each webhook, so that a slow one holds up only itself."""
    with locks.held("webhooks", wait=False) as ours, ThreadPoolExecutor(_WEBHOOKS_AT_ONCE) as pool:
        posts: dict[Future[posting.Response], WebhookDelivery] = {}
        failing: set[int] = set()  # left alone for the rest of this run
        ends_at = time.monotonic() + _SECONDS_A_RUN
        while ours:
            if time.monotonic() < ends_at:
                busy = failing | {delivery.webhook_id for delivery in posts.values()}
                for delivery in _next(_WEBHOOKS_AT_ONCE - len(posts), skip=busy, at=clock()):
                    posts[pool.submit(posting.post, delivery, at=clock())] = delivery
            if not posts:
                return
            for done in wait(posts, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
                delivery = posts.pop(done)
                if not _record(delivery, done.result(), clock()):
                    failing.add(delivery.webhook_id)


def prune(*, at: datetime) -> None:
    WebhookDelivery.objects.filter(created_at__lt=at - KEPT_FOR).delete()


def _next(count: int, *, skip: set[int], at: datetime) -> list[WebhookDelivery]:
    """The longest due of each of the webhooks that have waited longest."""
    due = WebhookDelivery.objects.filter(due_at__lte=at, webhook__active=True)
    waited = due.exclude(webhook__in=skip).values("webhook").annotate(since=Min("due_at"))
    in_turn = due.select_related("webhook").order_by("due_at", "pk")
    firsts = (
        in_turn.filter(webhook=row["webhook"]).first() for row in waited.order_by("since")[:count]
    )
    return [delivery for delivery in firsts if delivery]


@transaction.atomic
def _record(delivery: WebhookDelivery, response: posting.Response, at: datetime) -> bool:
    """Returns whether it was delivered. It may have been deleted meanwhile."""
    attempt = {"at": at.isoformat(), "status": response.status, "error": response.error}
    attempts = [*delivery.attempts, attempt]
    delivered = response.status is not None and 200 <= response.status < 300
    gone = response.status == HTTPStatus.GONE
    is_test = delivery.event == outbox.TEST_EVENT
    status, due_at = Status.DELIVERED if delivered else Status.FAILED, None
    if not (delivered or gone or is_test) and len(attempts) <= len(RETRY_DELAYS):
        delay = RETRY_DELAYS[len(attempts) - 1] * random.uniform(1, 1.1)
        asked = min(timedelta(seconds=response.retry_after), RETRY_DELAYS[-1])
        status, due_at = Status.PENDING, at + max(delay, asked)
    elif gone:
        _disable(delivery.webhook, "It answered 410 Gone.", at)
    elif not (delivered or is_test) and len(attempts) == len(RETRY_DELAYS) + 1:
        others = delivery.webhook.deliveries.filter(created_at__gte=delivery.created_at)
        if not others.filter(status=Status.DELIVERED).exists():
            _disable(delivery.webhook, "Every delivery to it failed for three days.", at)
    stored = WebhookDelivery.objects.filter(pk=delivery.pk)
    stored.update(status=status, due_at=due_at, attempts=attempts)
    return delivered


def _disable(webhook: Webhook, reason: str, at: datetime) -> None:
    unchanged = Webhook.objects.filter(pk=webhook.pk, url=webhook.url, active=True)
    if unchanged.update(active=False, disabled_reason=reason):
        audit_log.record(actor=audit_log.SYSTEM, action="disabled", subject=webhook, reason=reason)
        email_outbox.queue(
            f"{webhook.advertiser}: a webhook was switched off",
            f"We have stopped posting events to {webhook.url}\n{reason}\n\n"
            "Once it works again, switch it on under Webhooks in the console.",
            to=email_outbox.addresses_of(webhook.advertiser),
            at=at,
        )
