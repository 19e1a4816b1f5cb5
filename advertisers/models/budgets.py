from django.db import models

from common.fields import money_field


class Budget(models.Model):
    """A campaign's budget for one month, made when it first has a chance to spend."""

    # No database constraint: its check would wait for an editor who waits for the lanes.
    campaign = models.ForeignKey(
        "Campaign", models.PROTECT, related_name="budgets", db_index=False, db_constraint=False
    )
    month = models.DateField()
    amount = money_field()
    daily_limit = money_field(null=True, blank=True)
    pacing = models.CharField(max_length=4, db_default="fast")
    terms_since = models.DateField(
        null=True, help_text="The first day that was charged only under this daily limit."
    )
    ceiling = money_field(help_text="The most that it may have spent, if it was once higher.")
    carried = models.BooleanField(db_default=False, help_text="Its spend is in `CarriedSpend`.")

    class Meta:
        indexes = [
            models.Index(
                fields=["campaign"], name="budget_not_carried", condition=models.Q(carried=False)
            )
        ]
        constraints = [models.UniqueConstraint("campaign", "month", name="one_budget_a_month")]

    def __str__(self) -> str:
        return f"{self.campaign}, {self.month:%B %Y}"


class BudgetLane(models.Model):
    """A share of a budget, in millionths. Only `billing.budgets` writes these."""

    budget = models.ForeignKey(Budget, models.CASCADE, related_name="lanes")
    allowance = models.BigIntegerField(default=0)
    spent = models.BigIntegerField(default=0)
    day = models.DateField(null=True, help_text="Null if nothing limits a day's spend.")
    day_allowance = models.BigIntegerField(default=0)
    day_spent = models.BigIntegerField(default=0)

    class Meta:
        constraints = [
            models.CheckConstraint(
                name="never_past_the_budget",
                condition=models.Q(spent__gte=0, spent__lte=models.F("allowance")),
            ),
            models.CheckConstraint(
                name="never_past_the_daily_limit",
                condition=models.Q(day=None) | models.Q(day_spent__lte=models.F("day_allowance")),
            ),
        ]


class CarriedSpend(models.Model):
    """What a campaign has cost apart from its recent budgets, in millionths.

    With those it makes the running total that a total budget and a credit limit cap.
    """

    class Kind(models.TextChoices):
        FEES = "fees"  # a trigger on the ledger adds each one
        OLD_MONTHS = "old_months"

    campaign = models.ForeignKey(
        "Campaign", models.PROTECT, related_name="+", db_index=False, db_constraint=False
    )
    kind = models.CharField(max_length=10, choices=Kind)
    micros = models.BigIntegerField()

    class Meta:
        constraints = [models.UniqueConstraint("campaign", "kind", name="carried_once")]
