import secrets

from django.db import models
from django.utils import timezone

from common import revisions
from common.fields import money_field


def new_secret() -> bytes:
    return secrets.token_bytes(32)


class NumberKey(models.Model):
    """The newest one enciphers ad numbers."""

    secret = models.BinaryField(default=new_secret)
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        verbose_name = "ad number key"
        triggers = [revisions.revises(revisions.KEYS)]

    def __str__(self) -> str:
        return f"Ad number key {self.pk}"


class Redemption(models.Model):
    ad = models.ForeignKey("allocation.Ad", models.PROTECT, related_name="redemptions")
    store = models.ForeignKey("advertisers.Store", models.PROTECT, related_name="redemptions")
    confirmation_number = models.CharField(max_length=20)
    amount = money_field(null=True, blank=True, help_text="What the customer spent.")
    fee = money_field()
    points = models.PositiveIntegerField()
    at = models.DateTimeField(db_index=True)
    voided_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["ad"], name="redeemed_once", condition=models.Q(voided_at=None)
            )
        ]

    def __str__(self) -> str:
        return f"Redemption {self.pk}"
