"""What an edit of a campaign replaced, which the ads that were sent before it still go by.

Triggers write these rows, so that no way of editing a campaign can skip them.
"""

import pgtrigger
from django.db import models

from advertisers.models.ledger import LedgerEntry
from common.fields import money_field


class LoweredTotal(models.Model):
    """A campaign's total budget was lowered, or it was given one."""

    campaign = models.ForeignKey(
        "Campaign", models.CASCADE, related_name="lowered_totals", db_index=False
    )
    at = models.DateTimeField(help_text="The campaign's `limits_changed_at` after the edit.")
    before = money_field(null=True, help_text="Null: it had no total budget.")

    class Meta:
        default_permissions = ()
        indexes = [models.Index(fields=["campaign", "at"], name="lowered_total_by_time")]


class Rewording(models.Model):
    """One of a campaign's texts got other words or another language, after its first ad."""

    campaign = models.ForeignKey("Campaign", models.CASCADE, related_name="rewordings")
    text_id = models.BigIntegerField(null=True, help_text="Null for the campaign's offer.")
    before = models.TextField()
    after = models.TextField()

    class Meta:
        default_permissions = ()


def records_lowered_totals() -> pgtrigger.Trigger:
    return pgtrigger.Trigger(
        name="records_lowered_totals",
        when=pgtrigger.After,
        operation=pgtrigger.Update,
        condition=pgtrigger.Condition(
            "NEW.total_budget < OLD.total_budget"
            " OR OLD.total_budget IS NULL AND NEW.total_budget IS NOT NULL"
        ),
        func=f"""
            INSERT INTO {LoweredTotal._meta.db_table} (campaign_id, at, before)
            VALUES (NEW.id, NEW.limits_changed_at, OLD.total_budget);
            RETURN NULL;
        """,
    )


def records_rewordings(words: str, language: str, *, campaign: str, text: str) -> pgtrigger.Trigger:
    """The trigger for a table with these two columns. `campaign` and `text` are SQL for the ids."""
    return pgtrigger.Trigger(
        name="records_rewordings",
        when=pgtrigger.After,
        operation=pgtrigger.Update,
        condition=pgtrigger.AnyChange(words, language),
        func=f"""
            INSERT INTO {Rewording._meta.db_table} (campaign_id, text_id, before, after)
            SELECT {campaign}, {text}, OLD.{words}, NEW.{words}
            WHERE EXISTS (SELECT FROM {LedgerEntry._meta.db_table} WHERE campaign_id = {campaign});
            RETURN NULL;
        """,
    )
