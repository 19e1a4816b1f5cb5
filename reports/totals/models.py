from datetime import timedelta
from decimal import Decimal

import pgtrigger
from django.db import models

from allocation.decisions.models import Ad
from allocation.redemptions.models import Redemption
from common.fields import money_field

UNKNOWN = -1  # the key of ads to customers in no segment, or whose data has been erased
FIRST_TEXT = 0  # the key of `Campaign.offer`, which has no row of its own
# A text's first words have its id as their key, and later ones minus the id of their `Rewording`.


class DayTotal(models.Model):
    """The decisions of one of the operator's days, and how fresh all of its totals are."""

    day = models.DateField(primary_key=True)
    reasons = models.JSONField(default=dict, help_text="How many decisions had each.")
    capacity = models.PositiveBigIntegerField(
        default=0, help_text="The ads a month that the reachable customers' plans allowed."
    )
    last_decision_id = models.BigIntegerField(
        default=0, help_text="Of those in the outcome totals."
    )
    settled = models.BooleanField(default=False, help_text="No decision can be added any more.")
    refreshed_at = models.DateTimeField()
    took = models.DurationField(default=timedelta())
    version = models.PositiveSmallIntegerField(
        db_default=0, help_text="Of the code that counted it. An older one lacks some splits."
    )

    class Meta:
        app_label = "allocation"
        verbose_name = "allocation report"  # as its permission is named

    @property
    def decisions(self) -> int:
        return sum(self.reasons.values())


class PlaceTotal(models.Model):
    pk = models.CompositePrimaryKey("day", "place_id")
    day = models.DateField()
    place_id = models.BigIntegerField()
    queries = models.PositiveIntegerField()
    sold = models.PositiveIntegerField()
    unwanted = models.PositiveIntegerField(help_text="No campaign with budget left bid on them.")

    class Meta:
        app_label = "allocation"


class CampaignTotal(models.Model):
    """A campaign's day, whole and split in each way.

    Ads count on the day that they were sent, and redemptions on the day that they were made, as in
    the ledger. Refunded ads and voided redemptions are left out.

    Once a day is settled, its PRIVATE splits keep their figures, so that nobody can read one late
    change off them. Then they can differ from the whole.
    """

    class Split(models.TextChoices):
        WHOLE = "whole"
        PLACE = "place"
        HOUR = "hour"  # of the place's day
        SEGMENT = "segment"
        STORE = "store"  # that an ad named, or that took a redemption
        TEXT = "text"
        PLAN = "plan"

    PRIVATE = (Split.PLACE, Split.HOUR, Split.SEGMENT, Split.STORE)

    split = models.CharField(max_length=8, choices=Split)
    day = models.DateField()
    campaign = models.ForeignKey(
        "advertisers.Campaign", models.CASCADE, related_name="totals", db_index=False
    )
    key = models.BigIntegerField(help_text="An id or an hour.")
    ads = models.PositiveIntegerField()
    refunds = models.PositiveIntegerField()
    charges = money_field()
    surcharges = money_field()
    redemptions = models.PositiveIntegerField()
    fees = money_field()
    sales = money_field(db_default=0, help_text="What customers spent, where the till said.")
    crowd = models.BigIntegerField(
        help_text="Each customer sets one of 64 bits. Joined over any days and groups, the bits "
        "say how many different customers there were at least, and name none."
    )

    class Meta:
        app_label = "allocation"
        indexes = [models.Index(fields=["campaign", "split", "day"])]
        constraints = [
            models.UniqueConstraint("split", "day", "campaign", "key", name="one_campaign_total")
        ]

    @property
    def spend(self) -> Decimal:
        return self.charges + self.surcharges


class OutcomeTotal(models.Model):
    """What came of the queries that a campaign's bids matched."""

    day = models.DateField()
    campaign = models.ForeignKey("advertisers.Campaign", models.CASCADE, related_name="+")
    outcome = models.CharField(max_length=16, help_text="A code of `engine.reasons.OUTCOMES`.")
    queries = models.PositiveIntegerField()

    class Meta:
        app_label = "allocation"
        constraints = [
            models.UniqueConstraint("day", "campaign", "outcome", name="one_chance_total")
        ]


class LateChange(models.Model):
    """The totals of the day of `at` are out of date. Triggers write these, so none is missed."""

    at = models.DateTimeField()

    class Meta:
        app_label = "allocation"


def _notes_late_changes(
    operation: pgtrigger.Operation, condition: pgtrigger.Condition | None = None
) -> pgtrigger.Trigger:
    return pgtrigger.Trigger(
        name="note_late_change",
        when=pgtrigger.After,
        operation=operation,
        condition=condition,
        func="INSERT INTO allocation_latechange (at) VALUES (NEW.at); RETURN NULL;",
    )


pgtrigger.register(_notes_late_changes(pgtrigger.Update, pgtrigger.AnyChange("refunded_at")))(Ad)
pgtrigger.register(_notes_late_changes(pgtrigger.Insert | pgtrigger.Update))(Redemption)
