from django.db import models
from django.utils import timezone as clock


class Message(models.Model):
    """A text in the outbox."""

    class Kind(models.TextChoices):
        AD = "ad"
        NOTICE = "notice"  # about the service, such as points earned; not sent after a STOP
        REPLY = "reply"  # asked for from the phone, such as a code or STOP's confirmation

    class Status(models.TextChoices):
        QUEUED = "queued"
        SENDING = "sending"
        UNKNOWN = "unknown"
        SENT = "sent"
        DELIVERED = "delivered"
        FAILED = "failed"
        EXPIRED = "expired"
        CANCELLED = "cancelled"

    kind = models.CharField(max_length=8, choices=Kind)
    phone = models.CharField(max_length=16)
    body = models.TextField()
    picture = models.CharField(max_length=200, blank=True, help_text="Its name in the uploads.")
    timezone = models.CharField(max_length=64, blank=True, help_text="Of an ad's sending hours.")
    status = models.CharField(max_length=10, choices=Status, default=Status.QUEUED)
    created_at = models.DateTimeField(default=clock.now)
    not_after = models.DateTimeField(help_text="Later than this, it is dropped.")
    sent_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        indexes = [
            models.Index(fields=["phone"], name="message_by_phone"),
            models.Index(fields=["id"], name="message_queue", condition=models.Q(status="queued")),
        ]

    def __str__(self) -> str:
        return f"Text {self.pk}"
