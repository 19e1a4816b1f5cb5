from django.db import models

from common.fields import append_only


class ConsentRecord(models.Model):
    class Purpose(models.TextChoices):
        TEXTS = "texts"
        LOCATION = "location"

    class Channel(models.TextChoices):
        WEB = "web"
        SMS = "sms", "SMS"
        IMPORT = "import"
        OPERATOR = "operator"
        GATEWAY = "gateway"

    customer = models.ForeignKey("Customer", models.PROTECT, related_name="consent_records")
    purpose = models.CharField(max_length=10, choices=Purpose)
    granted = models.BooleanField()
    channel = models.CharField(max_length=10, choices=Channel)
    wording = models.TextField(help_text="What they were shown, or what they wrote.")
    address = models.GenericIPAddressField("IP address", null=True, blank=True)
    at = models.DateTimeField()

    class Meta:
        triggers = [append_only()]

    def __str__(self) -> str:
        return f"Consent to {self.purpose} {'given' if self.granted else 'withdrawn'}"


class Pause(models.Model):
    """A span without ads although the consents stood. A prorated discount leaves it out."""

    class Kind(models.TextChoices):
        PAUSED = "paused", "Paused by the customer"
        HELD = "held", "Held after an unclear reply"

    customer = models.ForeignKey("Customer", models.CASCADE, related_name="pauses")
    kind = models.CharField(max_length=6, choices=Kind)
    started_at = models.DateTimeField()
    ended_at = models.DateTimeField(null=True)
