"""What an advertiser can do with its webhooks, in the console and over REST."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from django.db import transaction

from advertisers import editing
from advertisers.models import Advertiser
from advertisers.models.webhooks import Webhook, WebhookDelivery, WebhookEvent, new_secret
from advertisers.webhooks import outbox, targets
from common import audit_log
from common.errors import Refusal
from common.throttles import Throttle

MOST = 10  # for one advertiser
_BY_HAND = Throttle("webhook posts by hand", attempts=100, per=timedelta(hours=1))


@transaction.atomic
def add(advertiser: Advertiser, terms: Mapping[str, Any], *, actor: object) -> Webhook:
    editing.locked(advertiser)
    if advertiser.webhooks.count() >= MOST:
        raise Refusal("too_many_webhooks", f"An account can have {MOST} webhooks.", status=409)
    webhook = Webhook(advertiser=advertiser, events=WebhookEvent.values)
    _save(webhook, terms, action="added", actor=actor)
    return webhook


@transaction.atomic
def change(webhook: Webhook, terms: Mapping[str, Any], *, actor: object) -> Webhook:
    webhook = editing.locked(webhook)
    _save(webhook, terms, action="changed", actor=actor)
    return webhook


@transaction.atomic
def remove(webhook: Webhook, *, actor: object) -> None:
    # A full lock waits for transactions that are queueing events, so none is left orphaned.
    for locked in Webhook.objects.select_for_update().filter(pk=webhook.pk):
        audit_log.record(actor=actor, action="deleted", subject=locked)
        locked.delete()


@transaction.atomic
def rotate_secret(webhook: Webhook, *, actor: object, at: datetime) -> Webhook:
    webhook = editing.locked(webhook)
    webhook.old_secret, webhook.secret, webhook.rotated_at = webhook.secret, new_secret(), at
    webhook.save()
    audit_log.record(actor=actor, action="rotated the secret of", subject=webhook)
    return webhook


@transaction.atomic
def send_test(webhook: Webhook, *, at: datetime) -> WebhookDelivery:
    _check_may_post(editing.locked(webhook), at)
    [queued] = outbox.queue([webhook], outbox.TEST_EVENT, {"webhook_id": webhook.external_id}, at)
    return webhook.deliveries.get(message_id=queued.message_id)


@transaction.atomic
def retry(delivery: WebhookDelivery, *, at: datetime) -> WebhookDelivery:
    """Post it again now, whatever became of it, under the same id."""
    _check_may_post(delivery.webhook, at)
    delivery.status, delivery.due_at = WebhookDelivery.Status.PENDING, at
    delivery.save(update_fields=["status", "due_at"])
    return delivery


def _check_may_post(webhook: Webhook, at: datetime) -> None:
    if not webhook.active:
        raise Refusal(
            "webhook_off", "This webhook is switched off. Switch it on first.", status=409
        )
    _BY_HAND.take(webhook.advertiser_id, at=at)


def _save(webhook: Webhook, terms: Mapping[str, Any], *, action: str, actor: object) -> None:
    if terms.get("url", webhook.url) != webhook.url:
        targets.parse(terms["url"])
    for name, value in terms.items():
        setattr(webhook, name, value)
    webhook.events = [event for event in WebhookEvent.values if event in webhook.events]
    webhook.disabled_reason = "" if webhook.active else webhook.disabled_reason
    webhook.save()
    audit_log.record(actor=actor, action=action, subject=webhook, fields=sorted(terms))
