"""Emptying the outbox: each event at least once, with retries over three days."""

import logging
import random
import threading
import time
from collections.abc import Callable, Collection
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from datetime import datetime, timedelta
from http import HTTPStatus

from django.db import connection, transaction
from django.db.models import Min, QuerySet
from django.utils import timezone

from advertisers import email_outbox
from advertisers.models.webhooks import Webhook, WebhookDelivery
from advertisers.webhooks import outbox, posting
from common import audit_log
from common.db import locks
from common.models import Carrier

Status = WebhookDelivery.Status

RETRY_DELAYS = [
    timedelta(seconds=5),
    *(timedelta(minutes=minutes) for minutes in (5, 30)),
    *(timedelta(hours=hours) for hours in (2, 5, 10, 14, 20, 24)),
]
KEPT_FOR = timedelta(days=30)
_POSTS_AT_ONCE = 200
_KEPT_FOR_FIRST_POSTS = 150  # of those, for advertisers who have no post under way
_SECONDS_AFTER_A_FAILURE = 10  # for which that webhook is left alone
_SECONDS_BETWEEN_LOOKS = 0.5
_THREAD = "webhook delivery"
_STAGING = "A staging copy posts no webhook."

logger = logging.getLogger(__name__)


def start_delivering() -> None:
    """Run `deliver_due` in a thread, so that a receiver that hangs holds up no other job.

    A delivery stays due until its result is stored, so none is lost if the process ends.
    """
    is_running = any(thread.name == _THREAD for thread in threading.enumerate())
    if not is_running and _due(timezone.now()).exists():
        threading.Thread(target=_deliver_and_disconnect, name=_THREAD, daemon=True).start()


def deliver_due(*, clock: Callable[[], datetime] = timezone.now) -> None:
    """One POST at a time to each webhook, so that a slow one holds up only itself.

    It takes up new events for as long as any post is under way.
    """
    if Carrier.load().is_staging:
        attempt = {"at": clock().isoformat(), "status": None, "error": _STAGING}
        _due(clock()).update(status=Status.FAILED, due_at=None, attempts=[attempt])
        return
    with locks.held("webhooks", wait=False) as ours, ThreadPoolExecutor(_POSTS_AT_ONCE) as pool:
        posts: dict[Future[posting.Response], WebhookDelivery] = {}
        resting: dict[int, float] = {}  # until when, by webhook
        while ours:
            resting = {id_: until for id_, until in resting.items() if until > time.monotonic()}
            for delivery in _next(posts.values(), skip=resting, at=clock()):
                posts[pool.submit(posting.post, delivery, at=clock())] = delivery
            if not posts:
                return
            for done in wait(posts, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
                delivery = posts.pop(done)
                if not _record(delivery, done.result(), clock()):
                    resting[delivery.webhook_id] = time.monotonic() + _SECONDS_AFTER_A_FAILURE


def prune(*, at: datetime) -> None:
    WebhookDelivery.objects.filter(created_at__lt=at - KEPT_FOR).delete()


def _deliver_and_disconnect() -> None:
    try:
        deliver_due()
    except Exception:  # the next sweep starts again
        logger.exception("The delivery of webhooks was cut short")
    finally:
        connection.close()


def _due(at: datetime) -> QuerySet[WebhookDelivery]:
    return WebhookDelivery.objects.filter(due_at__lte=at, webhook__active=True)


def _next(
    under_way: Collection[WebhookDelivery], *, skip: Collection[int], at: datetime
) -> list[WebhookDelivery]:
    """The longest due of each of the webhooks that have waited longest, as far as there is room."""
    served = {delivery.webhook.advertiser_id for delivery in under_way}
    idle = _due(at).exclude(webhook__in=[*skip, *(delivery.webhook_id for delivery in under_way)])
    waited = idle.values_list("webhook", "webhook__advertiser").annotate(since=Min("due_at"))
    in_turn = _due(at).select_related("webhook").order_by("due_at", "pk")
    chosen: list[WebhookDelivery] = []
    for webhook, advertiser, _ in waited.order_by("since"):
        room = _POSTS_AT_ONCE - len(under_way) - len(chosen)
        has_room = room > (_KEPT_FOR_FIRST_POSTS if advertiser in served else 0)
        if has_room and (delivery := in_turn.filter(webhook=webhook).first()):
            chosen.append(delivery)
            served.add(advertiser)
    return chosen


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
