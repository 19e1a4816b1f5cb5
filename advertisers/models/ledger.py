import pgtrigger
from django.db import models

from advertisers.models.budgets import CarriedSpend
from common.fields import append_only, money_field


class LedgerEntry(models.Model):
    """What an advertiser owes, or if negative is owed.

    A trigger, written in a migration, moves an entry for a closed month to the open one.
    """

    class Kind(models.TextChoices):
        AD = "ad"
        SURCHARGE = "surcharge"
        REFUND = "refund"  # of an ad and its surcharge together
        FEE = "fee", "Success fee"
        FEE_REFUND = "fee_refund", "Success fee refund"

    # No database constraint: its check would share-lock a popular campaign's row in every charge.
    campaign = models.ForeignKey(
        "Campaign", models.PROTECT, related_name="entries", db_index=False, db_constraint=False
    )
    kind = models.CharField(max_length=10, choices=Kind)
    amount = money_field(signed=True)
    # Ads and redemptions are above this package.
    ad_id = models.BigIntegerField()
    redemption_id = models.BigIntegerField(null=True, blank=True)
    budget_day = models.DateField(
        null=True, blank=True, help_text="The day whose budget it counts against; none for fees."
    )
    month = models.DateField(help_text="The invoice that it goes on.")
    at = models.DateTimeField()

    class Meta:
        verbose_name_plural = "money ledger"
        indexes = [
            models.Index(fields=["campaign", "budget_day"]),
            models.Index(fields=["month", "campaign"]),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["ad_id", "kind"],
                name="charged_once",
                condition=models.Q(redemption_id=None),
            ),
            models.UniqueConstraint(
                fields=["redemption_id", "kind"],
                name="fee_once",
                condition=models.Q(redemption_id__isnull=False),
            ),
        ]
        triggers = [
            append_only(),
            pgtrigger.Trigger(
                name="carries_fees",
                when=pgtrigger.After,
                operation=pgtrigger.Insert,
                condition=pgtrigger.Condition("NEW.budget_day IS NULL"),
                func=f"""
                    INSERT INTO {CarriedSpend._meta.db_table} AS carried (campaign_id, kind, micros)
                    VALUES (NEW.campaign_id, '{CarriedSpend.Kind.FEES}', NEW.amount * 1e6)
                    ON CONFLICT (campaign_id, kind)
                    DO UPDATE SET micros = carried.micros + excluded.micros;
                    RETURN NULL;
                """,
            ),
        ]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.pk}"
