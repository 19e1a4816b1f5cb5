import secrets
from datetime import datetime, timedelta
from typing import Any

from django.db import models

from allocation.engine import reasons
from common.db import revisions
from common.fields import money_field


def _loose_key(to: str, **options: Any) -> Any:
    """A foreign key with no constraint, whose check would share-lock popular rows in decisions."""
    options = {"on_delete": models.DO_NOTHING, "related_name": "+", **options}
    return models.ForeignKey(to, db_index=False, db_constraint=False, **options)


class Ad(models.Model):
    is_test = False

    number = models.CharField(max_length=20, help_text="As it is printed in the text.")
    customer = _loose_key("customers.Customer", on_delete=models.PROTECT, related_name="ads")
    campaign = _loose_key("advertisers.Campaign", on_delete=models.PROTECT, related_name="ads")
    store = _loose_key("advertisers.Store", on_delete=models.PROTECT, related_name="ads")
    # These two are cleared when the customer's data is erased, and the place when visits expire.
    place = _loose_key("places.Place", null=True, blank=True)
    segment = _loose_key("customers.Segment", null=True, blank=True)
    message = models.OneToOneField(
        "messaging.Message", models.DO_NOTHING, db_constraint=False, related_name="ad"
    )
    at = models.DateTimeField()
    day = models.DateField(help_text="The operator's, for caps, budgets and reports.")
    expires_at = models.DateTimeField(help_text="The end of its last day, where it was sent.")
    charge = money_field()
    surcharge = money_field()
    # The terms when it was sent, which a later edit of the campaign does not change.
    offer = models.TextField()
    success_fee = money_field()
    any_store = models.BooleanField()
    text_id = models.BigIntegerField(
        null=True, blank=True, help_text="Which of the campaign's other texts. Null: its first."
    )
    rewording_id = models.BigIntegerField(
        null=True, blank=True, help_text="The `Rewording` of that text. Null: its first words."
    )
    limits_as_of = models.DateTimeField(
        null=True, blank=True, help_text="When its campaign's limits had last changed. Null: `at`."
    )
    till_code = models.CharField(max_length=64, blank=True, db_default="")
    refunded_at = models.DateTimeField(null=True, blank=True)
    maybe_sent = models.BooleanField(
        db_default=False,
        help_text="Refunded, though it may have arrived: it counts in caps, and can be redeemed.",
    )

    class Meta:
        constraints = [models.UniqueConstraint(fields=["number"], name="one_ad_a_number")]
        indexes = [
            models.Index(fields=["customer", "at"]),
            models.Index(fields=["day", "campaign"]),
            models.Index(
                fields=["at"], name="ad_with_place", condition=models.Q(place__isnull=False)
            ),
        ]

    def __str__(self) -> str:
        return f"Ad {self.pk}"

    @property
    def last_minute(self) -> datetime:
        """The last minute in which the ad is valid: "until 00:00 on Friday" would mislead."""
        return self.expires_at - timedelta(minutes=1)


class StoredFeeTally(models.Model):
    """A campaign's `engine.fees.FeeTally`. Only `fee_tallies` writes these."""

    campaign = models.OneToOneField(
        "advertisers.Campaign",
        models.DO_NOTHING,
        primary_key=True,
        db_constraint=False,
        related_name="+",
    )
    day = models.DateField(help_text="The operator's. It holds for no other.")
    limits_as_of = models.DateTimeField(null=True, help_text="Nor after the limits have changed.")
    sent = models.BigIntegerField()
    redeemed = models.BigIntegerField()
    out = models.BigIntegerField()
    out_fees = models.BigIntegerField()
    held = models.BigIntegerField()
    delays = models.BigIntegerField(db_default=0)
    out_times = models.BigIntegerField(db_default=0)

    class Meta:
        default_permissions = ()


class UnderFloorDay(models.Model):
    """An `engine.campaigns.BudgetDay` on which an ad was sold under the floor."""

    pk = models.CompositePrimaryKey("day", "advertiser", "campaign")
    day = models.DateField()
    advertiser = models.BigIntegerField()
    campaign = models.BigIntegerField()

    class Meta:
        default_permissions = ()


class Exposure(models.Model):
    """The first moment at which a campaign with a hold-out would have won a customer.

    From `until` on, its fields are an `engine.store_visits.Watch`, which only `arrivals` writes.
    """

    campaign = _loose_key("advertisers.Campaign")
    customer = _loose_key("customers.Customer")
    at = models.DateTimeField()
    held_out = models.BooleanField()
    decided_at = models.DateTimeField(
        null=True, help_text="Later than `at` if the feed lagged. Null: `at`."
    )
    until = models.DateTimeField(
        null=True, help_text="When that moment's offer expires. Null: counted by the old rule."
    )
    precise = models.BooleanField(db_default=False)
    away_at = models.DateTimeField(null=True)
    door_at = models.DateTimeField(null=True)
    store = _loose_key("advertisers.Store", null=True)
    depth_to_arrive_m = models.FloatField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint("customer", "campaign", name="exposed_once")]
        indexes = [models.Index(fields=["campaign", "at"], name="exposure_by_campaign")]

    def __str__(self) -> str:
        return f"Exposure {self.pk}"


def new_holdout_secret() -> bytes:
    return secrets.token_bytes(32)


class HoldoutKey(models.Model):
    """Keys the hash that holds customers out. One row, never changed, so that groups are stable."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    secret = models.BinaryField(default=new_holdout_secret)

    class Meta:
        triggers = [revisions.revises(revisions.KEYS)]


class Decision(models.Model):
    """The log of every query, with the numbers behind its answer. Partitioned by week."""

    at = models.DateTimeField()
    customer = _loose_key("customers.Customer", null=True)
    # Null without consent: where such a customer was is never stored.
    place = _loose_key("places.Place", null=True)
    reason = models.CharField(max_length=20, choices=reasons.query_choices)
    policy = models.CharField(max_length=32)
    build = _loose_key("allocation.TableBuild", null=True)
    ad = _loose_key("allocation.Ad", null=True)
    # The best candidate, whether or not it was good enough.
    campaign = _loose_key("advertisers.Campaign", null=True)
    bid = models.FloatField(null=True)
    worth = models.FloatField(null=True, help_text="The bid, or the budget left if that is less.")
    price = models.FloatField(null=True)
    probability = models.FloatField(null=True, help_text="That its ad would be redeemed.")
    threshold = models.FloatField(null=True)
    capacity_left = models.IntegerField(null=True, help_text="Before this decision.")
    bidders = models.BinaryField(
        null=True, help_text="Each campaign's bid, value and reason: see `decisions.bidders`."
    )
    rivals = models.BinaryField(
        null=True, help_text="The budget prices of the others that were weighed: likewise."
    )

    class Meta:
        indexes = [
            models.Index(fields=["at"], name="decision_by_time"),
            # For the export and erasure of a customer's data.
            models.Index(fields=["customer"], name="decision_by_customer"),
        ]

    def __str__(self) -> str:
        return f"Decision {self.pk}"
