from django.db import models
from django.utils import timezone

from common.db import revisions
from common.fields import degrees_field, external_id_field


class Advertiser(models.Model):
    class Status(models.TextChoices):
        PENDING = "pending", "Awaiting approval"
        APPROVED = "approved"
        REJECTED = "rejected"
        SUSPENDED = "suspended"

    external_id = external_id_field()
    name = models.CharField(max_length=200, help_text="Opens every ad.")
    category = models.CharField(max_length=100, blank=True)
    email = models.EmailField(blank=True, help_text="For budget warnings and invoices.")
    status = models.CharField(max_length=10, choices=Status, default=Status.PENDING)
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        triggers = [revisions.revises(revisions.CATALOG)]

    def __str__(self) -> str:
        return self.name


class Store(models.Model):
    """Any write here makes every process reload its catalog, so scores are kept elsewhere."""

    class Standing(models.TextChoices):
        GOOD = "good"
        SURCHARGED = "surcharged"
        SUSPENDED = "suspended"

    advertiser = models.ForeignKey(Advertiser, models.PROTECT, related_name="stores")
    external_id = external_id_field()
    name = models.CharField(max_length=200)
    address = models.CharField(max_length=200, blank=True)
    latitude = degrees_field(90)
    longitude = degrees_field(180)
    phone = models.CharField(
        max_length=16, blank=True, help_text="Ad numbers texted from this phone are redeemed."
    )
    active = models.BooleanField(default=True)
    standing = models.CharField(
        max_length=10, choices=Standing, default=Standing.GOOD, editable=False
    )

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["phone"],
                name="one_store_a_phone",
                condition=~models.Q(phone=""),
                violation_error_message="Another store is registered with this phone.",
            )
        ]
        triggers = [revisions.revises(revisions.CATALOG)]

    def __str__(self) -> str:
        return self.name
