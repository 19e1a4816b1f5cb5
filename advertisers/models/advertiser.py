import re
from zoneinfo import ZoneInfo

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils import timezone

from advertisers.models.review import Review, Reviewed
from common.db import revisions
from common.fields import (
    degrees_field,
    external_id_field,
    money_field,
    optional_text_field,
    tax_percent_field,
    validate_timezone,
)
from places.fences import LEAST_RADIUS_M, MOST_RADIUS_M
from places.zones import zone_of

LINK = re.compile(r"://|\bwww\.", re.IGNORECASE)

USUAL_VISIT_RADIUS_M = 50
MOST_VISIT_RADIUS_M = 500


class Advertiser(Reviewed):
    REVIEWED = ("name", "category")  # a category can set a minimum age, and be muted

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
    credit_limit = money_field(
        null=True, blank=True, help_text="Its ads stop when it owes this much. Blank: no limit."
    )
    legal_name = optional_text_field(200, help_text="For invoices. Blank: the name in its ads.")
    billing_address = optional_text_field(300, lines=True)
    tax_id = optional_text_field(40, verbose_name="tax ID", help_text="Such as a VAT number.")
    tax_percent = tax_percent_field(
        null=True, blank=True, help_text="In place of the carrier's. Blank: the carrier's."
    )
    tax_note = optional_text_field(
        300, help_text="Printed on its invoices, such as why it pays no tax."
    )
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        triggers = revisions.revises_parts(revisions.ADVERTISERS)

    def __str__(self) -> str:
        return self.name

    @property
    def is_approved(self) -> bool:
        """Or was once: a suspended advertiser's name has been read too."""
        return self.status in (self.Status.APPROVED, self.Status.SUSPENDED)


class Store(Reviewed):
    """Any write here makes every process reload its catalog, so scores are kept elsewhere."""

    REVIEWED = ("name",)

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
    radius_m = models.PositiveIntegerField(
        "radius (m)",
        null=True,
        blank=True,
        validators=[
            MinValueValidator(LEAST_RADIUS_M),
            MaxValueValidator(MOST_RADIUS_M),
        ],
        help_text="Customers who linger this near can be sent ads. Blank: no geofence.",
    )
    visit_radius_m = models.PositiveIntegerField(
        "visit radius (m)",
        null=True,
        blank=True,
        validators=[MinValueValidator(LEAST_RADIUS_M), MaxValueValidator(MOST_VISIT_RADIUS_M)],
        help_text=f"For lift, coming this near is a visit. Blank: {USUAL_VISIT_RADIUS_M}.",
    )
    # [[days, start minute, end minute], ...], as in a bid. See `advertisers.opening_hours`.
    opening_hours = models.JSONField(
        default=list, db_default=[], blank=True, help_text="Blank: always open."
    )
    # Why the hours that were last given may be misread, or were not taken. Saving others clears it.
    hours_warning = models.TextField(blank=True, default="", db_default="", editable=False)
    # What a file gave as a new store's hours. The store is closed only until they are mended.
    unread_hours = models.TextField(blank=True, default="", db_default="", editable=False)
    timezone = optional_text_field(
        64,
        verbose_name="time zone",
        validators=[validate_timezone],
        help_text="Its clock. Blank: the zone that its position lies in.",
    )
    found_timezone = optional_text_field(64, editable=False)  # the one that its position lies in
    # Approved by default, since the operator's own stores need no review.
    review = models.CharField(
        max_length=8, choices=Review, default=Review.APPROVED, db_default=Review.APPROVED
    )
    review_note = models.CharField(max_length=500, blank=True, default="", db_default="")
    active = models.BooleanField(default=True)
    standing = models.CharField(
        max_length=10, choices=Standing, default=Standing.GOOD, editable=False
    )

    class Meta:
        triggers = revisions.revises_parts(revisions.STORES)

    def __str__(self) -> str:
        return self.name

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(zone_of(self))

    @property
    def printed_name(self) -> str:
        """What an ad may call it. A new store gets ads at once, but unnamed until approved."""
        return self.name if self.is_approved else ""

    @property
    def printed_address(self) -> str:
        """What a customer is shown. An edit needs no review, so one with a link is held back."""
        return self.address if self.is_approved and not LINK.search(self.address) else ""
