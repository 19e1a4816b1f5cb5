from decimal import Decimal

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils import timezone

from common.db import revisions
from common.fields import external_id_field, money_field
from tabular.hours import DAY_MINUTES, EVERY_DAY


class Campaign(models.Model):
    """The paper's advertiser: what has a budget and bids."""

    class Status(models.TextChoices):
        DRAFT = "draft"
        ACTIVE = "active"
        PAUSED = "paused"
        ENDED = "ended"

    class Review(models.TextChoices):
        PENDING = "pending", "Awaiting approval"
        APPROVED = "approved"
        REJECTED = "rejected"

    advertiser = models.ForeignKey("Advertiser", models.PROTECT, related_name="campaigns")
    external_id = external_id_field()
    name = models.CharField(max_length=200)
    status = models.CharField(max_length=8, choices=Status, default=Status.DRAFT)
    starts_on = models.DateField(null=True, blank=True, help_text="Blank: at once.")
    ends_on = models.DateField(null=True, blank=True, help_text="The last day. Blank: never.")

    offer = models.CharField(max_length=320, help_text="The middle of the ad's text.")
    picture = models.ImageField(upload_to="pictures/", blank=True)
    review = models.CharField(max_length=8, choices=Review, default=Review.PENDING)
    review_note = models.CharField(max_length=500, blank=True)

    monthly_budget = money_field(help_text="Caps the charges for ads. Success fees come on top.")
    daily_limit = money_field(null=True, blank=True, help_text="Blank: no limit.")
    success_fee = money_field(default=Decimal(0), help_text="Paid for each ad that is redeemed.")
    min_age = models.PositiveSmallIntegerField(
        "minimum age", default=0, help_text="Above 0, customers of unknown age get no ad."
    )
    any_store = models.BooleanField(
        default=True, help_text="Every store may take an ad's number, not only the one it names."
    )
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        constraints = [
            models.CheckConstraint(
                name="campaign_dates_in_order",
                condition=models.Q(starts_on__lte=models.F("ends_on")),
                violation_error_message="A campaign cannot end before it starts.",
            ),
            models.CheckConstraint(
                name="campaign_amounts_not_negative",
                condition=models.Q(monthly_budget__gte=0, daily_limit__gte=0, success_fee__gte=0),
            ),
        ]
        triggers = [revisions.revises(revisions.CATALOG)]

    def __str__(self) -> str:
        return self.name

    @property
    def full_name(self) -> str:
        """For the operator, who sees every advertiser's."""
        owner = self.advertiser.name
        return owner if owner == self.name else f"{owner}: {self.name}"


class Bid(models.Model):
    """What a campaign pays for a query that meets all of these conditions. Blank means any."""

    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="bids")
    place = models.ForeignKey("places.Place", models.PROTECT, null=True, blank=True)
    category = models.CharField(max_length=100, blank=True)
    market_area = models.CharField(max_length=100, blank=True)
    within_m = models.PositiveIntegerField(
        "distance (m)", null=True, blank=True, help_text="From any of the advertiser's stores."
    )
    segment = models.ForeignKey("customers.Segment", models.PROTECT, null=True, blank=True)
    days = models.PositiveSmallIntegerField(
        default=EVERY_DAY,
        validators=[MinValueValidator(1), MaxValueValidator(EVERY_DAY)],
        help_text="Bit 0 is Monday.",
    )
    start_minute = models.PositiveSmallIntegerField(
        default=0, validators=[MaxValueValidator(DAY_MINUTES - 1)]
    )
    end_minute = models.PositiveSmallIntegerField(
        default=DAY_MINUTES,
        validators=[MinValueValidator(1), MaxValueValidator(DAY_MINUTES)],
        help_text="Not included. Before the start, the hours run into the next day.",
    )
    amount = money_field()

    class Meta:
        constraints = [
            models.CheckConstraint(name="bid_not_negative", condition=models.Q(amount__gte=0))
        ]
        triggers = [revisions.revises(revisions.CATALOG)]

    def __str__(self) -> str:
        return f"Bid {self.pk}"
