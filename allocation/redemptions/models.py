from django.db import models
from django.utils import timezone

from allocation.numbers.models import new_secret  # noqa: F401 (migration 0001 looks here)
from common import limits
from common.fields import money_field


class Channel(models.TextChoices):
    API = "api", "API"
    TILL = "till", "Till page"
    SMS = "sms", "SMS"
    OFFLINE = "offline", "Offline upload"
    OPERATOR = "operator", "Call to the operator"
    COMPLAINT = "complaint", "Upheld complaint"


class Redemption(models.Model):
    ad = models.ForeignKey("allocation.Ad", models.PROTECT, related_name="redemptions")
    store = models.ForeignKey(
        "advertisers.Store", models.PROTECT, related_name="redemptions", db_index=False
    )
    confirmation_number = models.CharField(max_length=20)
    amount = money_field(null=True, blank=True, help_text="What the customer spent.")
    receipt_reference = models.CharField(max_length=limits.RECEIPT_REFERENCE_LENGTH, blank=True)
    fee = money_field()
    points = models.PositiveIntegerField()
    channel = models.CharField(max_length=10, choices=Channel, default=Channel.API)
    at = models.DateTimeField(db_index=True, help_text="When the customer was at the till.")
    recorded_at = models.DateTimeField(default=timezone.now)
    tally_day = models.DateField(
        null=True, editable=False, help_text="The day on which it adds to the store's reputation."
    )
    voided_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        indexes = [models.Index(fields=["store", "id"], name="redemption_by_store")]
        constraints = [
            models.UniqueConstraint(
                fields=["ad"], name="redeemed_once", condition=models.Q(voided_at=None)
            ),
            models.UniqueConstraint(
                fields=["confirmation_number", "store"], name="one_confirmation_a_number"
            ),
        ]

    def __str__(self) -> str:
        return f"Redemption {self.pk}"


class Lookup(models.Model):
    """A number that a store gave us without redeeming it: a check, a refusal or a wrong guess."""

    store = models.ForeignKey("advertisers.Store", models.CASCADE, related_name="+")
    ad = models.ForeignKey("allocation.Ad", models.PROTECT, null=True, related_name="lookups")
    outcome = models.CharField(max_length=20, help_text="Valid, or the refusal's code.")
    channel = models.CharField(max_length=10, choices=Channel)
    at = models.DateTimeField(db_index=True)

    class Meta:
        verbose_name = "check or wrong guess"
        verbose_name_plural = "checks and wrong guesses"

    def __str__(self) -> str:
        return f"Look-up {self.pk}"


class Complaint(models.Model):
    """A customer says that they made a purchase which the store did not report."""

    class Status(models.TextChoices):
        OPEN = "open"
        UPHELD = "upheld"
        REJECTED = "rejected"

    ad = models.ForeignKey("allocation.Ad", models.PROTECT, related_name="complaints")
    store = models.ForeignKey("advertisers.Store", models.PROTECT, related_name="complaints")
    visited_at = models.DateTimeField(null=True, help_text="Roughly. Cleared on erasure.")
    amount = money_field(null=True, blank=True, help_text="What they say that they spent.")
    note = models.TextField(blank=True)
    filed_at = models.DateTimeField()
    status = models.CharField(max_length=8, choices=Status, default=Status.OPEN)
    reason = models.TextField(blank=True, help_text="Of the verdict.")
    decided_at = models.DateTimeField(null=True, blank=True)
    decided_by = models.CharField(max_length=254, blank=True)

    class Meta:
        indexes = [models.Index(fields=["status", "id"], name="complaint_queue")]
        constraints = [
            models.UniqueConstraint(
                fields=["ad"], name="one_complaint_an_ad", condition=~models.Q(status="rejected")
            )
        ]

    def __str__(self) -> str:
        return f"Complaint {self.pk}"


class Receipt(models.Model):
    """In the database, so that every web server has it and erasing it is part of a transaction."""

    complaint = models.OneToOneField(Complaint, models.CASCADE, related_name="receipt")
    content_type = models.CharField(max_length=20)
    content = models.BinaryField()
