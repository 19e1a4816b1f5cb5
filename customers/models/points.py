from django.db import models

from common.fields import append_only


class PointsEntry(models.Model):
    class Kind(models.TextChoices):
        AWARD = "award"
        REVERSAL = "reversal"

    customer = models.ForeignKey("Customer", models.PROTECT, related_name="points_entries")
    kind = models.CharField(max_length=10, choices=Kind)
    points = models.IntegerField()
    redemption_id = models.BigIntegerField(help_text="Redemptions are above this package.")
    month = models.DateField(help_text="The statement that it counts toward.")
    at = models.DateTimeField()

    class Meta:
        verbose_name_plural = "points ledger"
        constraints = [models.UniqueConstraint("redemption_id", "kind", name="points_once")]
        triggers = [append_only()]
