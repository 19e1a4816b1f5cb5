from decimal import Decimal

from django.db import models

from common.fields import append_only


def _percent() -> models.DecimalField[Decimal, Decimal]:
    return models.DecimalField(max_digits=5, decimal_places=2)


class Statement(models.Model):
    """The discount that a customer earned in a closed month."""

    # Unchecked keys: the close writes a million of these in one query.
    customer = models.ForeignKey(
        "Customer", models.PROTECT, related_name="statements", db_index=False, db_constraint=False
    )
    plan = models.ForeignKey(
        "Plan", models.PROTECT, related_name="+", db_index=False, db_constraint=False
    )
    month = models.DateField()
    ads = models.PositiveIntegerField()
    points_earned = models.IntegerField()
    points = models.PositiveIntegerField(help_text="The balance at the month's end.")
    plan_discount_percent = _percent()
    points_discount_percent = _percent()
    discount_percent = _percent()
    # Both are null unless the plan's discount was prorated.
    days_reachable = models.PositiveSmallIntegerField(null=True)
    full_plan_discount_percent = models.DecimalField(max_digits=5, decimal_places=2, null=True)

    class Meta:
        constraints = [models.UniqueConstraint("month", "customer", name="one_statement_a_month")]
        indexes = [models.Index(fields=["customer"], name="statement_by_customer")]
        triggers = [append_only()]

    def __str__(self) -> str:
        return f"Statement {self.pk}, {self.month:%B %Y}"
