from django.utils import timezone

from advertisers.webhooks import editing
from tests.routes.rules import ANYONE, EDITORS, each

RULES = {
    **each("twilio-", "reply status", ANYONE, "post", answer=403),
    **each("console:", "webhooks webhook new-webhook edit-webhook", EDITORS),
    **each("console:", "test-webhook rotate-webhook remove-webhook retry-webhook", EDITORS, "post"),
    **each("api-webhook-", "list detail deliveries", {"advertiser key"}),
    **each("api-webhook-", "rotate test retry", {"advertiser key"}, "post"),
}


def objects(advertiser, customer):
    webhook = editing.add(advertiser, {"url": "https://shop.example/hook"}, actor="test")
    delivery = editing.send_test(webhook, at=timezone.now())
    return {
        "webhook": webhook.pk,
        "webhook_id": webhook.external_id,
        "event_id": delivery.message_id,
    }
