"""Queueing events. Nothing here touches the network."""

import hashlib
import json
import secrets
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime

from django.core.serializers.json import DjangoJSONEncoder

from advertisers.models.webhooks import Webhook, WebhookDelivery, WebhookEvent

TEST_EVENT = "webhook.test"


def emit(
    advertiser_id: int,
    event: str,
    data: Mapping[str, object],
    *,
    at: datetime,
    occasion: str | None = None,
) -> None:
    """Call it in the transaction that it reports. No webhook hears of one `occasion` twice.

    `data` goes to the advertiser, so it must hold nothing about a customer.
    """
    listening = Webhook.objects.filter(
        advertiser_id=advertiser_id, active=True, events__contains=[WebhookEvent(event)]
    )
    # The lock keeps a webhook from being deleted before this transaction commits.
    query, parameters = listening.only("pk").query.sql_with_params()
    queue(Webhook.objects.raw(f"{query} FOR KEY SHARE", parameters), event, data, at, occasion)


def queue(
    webhooks: Iterable[Webhook],
    event: str,
    data: Mapping[str, object],
    at: datetime,
    occasion: str | None = None,
) -> list[WebhookDelivery]:
    unique = hashlib.sha256(occasion.encode()).hexdigest() if occasion else secrets.token_hex()
    payload = {"type": event, "timestamp": at.astimezone(UTC), "data": data}
    body = json.dumps(payload, cls=DjangoJSONEncoder, separators=(",", ":"))
    facts = {"message_id": f"msg_{unique[:32]}", "event": event, "body": body}
    deliveries = [
        WebhookDelivery(webhook=webhook, created_at=at, due_at=at, **facts) for webhook in webhooks
    ]
    return WebhookDelivery.objects.bulk_create(deliveries, ignore_conflicts=True)
