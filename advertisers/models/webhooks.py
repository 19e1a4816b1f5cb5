import base64
import secrets

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.utils import timezone

from common.fields import external_id_field

SECRET_PREFIX = "whsec_"


def new_secret() -> str:
    return SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


class WebhookEvent(models.TextChoices):
    REDEMPTION_CREATED = "redemption.created", "An ad was redeemed"
    REDEMPTION_VOIDED = "redemption.voided", "A redemption was voided"
    REVIEW_APPROVED = "review.approved", "The carrier approved something"
    REVIEW_REJECTED = "review.rejected", "The carrier rejected something"
    BUDGET_WARNING = "budget.warning", "A budget or the credit limit is running out"


class Webhook(models.Model):
    """An address at which an advertiser's own system is told of events."""

    advertiser = models.ForeignKey("Advertiser", models.CASCADE, related_name="webhooks")
    external_id = external_id_field()
    url = models.CharField("URL", max_length=500)
    events = ArrayField(models.CharField(max_length=32, choices=WebhookEvent))
    active = models.BooleanField(default=True)
    disabled_reason = models.CharField(max_length=200, blank=True, editable=False)
    secret = models.CharField(max_length=64, default=new_secret, editable=False)
    # After a rotation both secrets sign for a while, so that the receiver can change over.
    old_secret = models.CharField(max_length=64, blank=True, editable=False)
    rotated_at = models.DateTimeField(null=True, editable=False)
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    def __str__(self) -> str:
        # Not the URL, which may hold a token: this goes into the audit trail.
        return f"Webhook {self.external_id}"


class WebhookDelivery(models.Model):
    """One event for one webhook: the outbox while it is pending, and the log afterwards."""

    class Status(models.TextChoices):
        PENDING = "pending"
        DELIVERED = "delivered"
        FAILED = "failed"

    webhook = models.ForeignKey(Webhook, models.CASCADE, related_name="deliveries")
    message_id = models.CharField(max_length=40, help_text="The same in every attempt.")
    event = models.CharField(max_length=32)
    body = models.TextField(help_text="The exact JSON that is signed.")
    status = models.CharField(max_length=10, choices=Status, default=Status.PENDING)
    attempts = models.JSONField(default=list, help_text="Each one's time and result.")
    created_at = models.DateTimeField(db_index=True)
    due_at = models.DateTimeField(null=True, help_text="Null unless pending.")

    class Meta:
        verbose_name_plural = "webhook deliveries"
        constraints = [models.UniqueConstraint("message_id", "webhook", name="one_delivery_each")]
        indexes = [
            models.Index(
                fields=["webhook", "due_at"], name="webhook_queue", condition=~models.Q(due_at=None)
            )
        ]

    def __str__(self) -> str:
        return self.message_id
