from typing import Self

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models.functions import Lower, Trim

from common import limits
from common.db import revisions
from common.fields import (
    degrees_field,
    external_id_field,
    money_field,
    optional_text_field,
    validate_timezone,
)


class SensitiveCategory(models.Model):
    """Each of the operator's places in this category is sensitive, whenever it is added."""

    name = models.CharField(max_length=100, help_text="A category of places, in any case.")

    class Meta:
        verbose_name_plural = "sensitive categories"
        constraints = [
            models.UniqueConstraint(
                Lower("name"),
                name="one_sensitive_category",
                violation_error_message="That category is already sensitive.",
            )
        ]
        triggers = [
            revisions.revises(revisions.CATALOG_SETTINGS),
            revisions.revises(revisions.PLACES),
        ]

    def __str__(self) -> str:
        return self.name


class PlaceQuerySet(models.QuerySet["Place"]):
    def sensitive(self) -> Self:
        """Marked, or in a sensitive category. An inactive place protects people all the same."""
        return self.filter(_is_sensitive())

    def in_category(self, name: str) -> Self:
        """The operator's places that a sensitive category of this name would cover."""
        ours = self.filter(owner_id=None).alias(trimmed=Trim("category"))
        return ours.filter(trimmed__iexact=name.strip())

    def in_use(self) -> Self:
        """Where a stay makes a query: the operator's places and every advertiser's fences."""
        return self.filter(active=True, approval=Place.Approval.APPROVED).exclude(_is_sensitive())

    def public(self) -> Self:
        """The operator's places that any advertiser may see, inactive ones included."""
        return self.filter(owner_id=None).exclude(_is_sensitive())

    def visible_to(self, advertiser_id: int) -> Self:
        """The public places and that advertiser's own fences, whatever their state."""
        return self.public() | self.filter(owner_id=advertiser_id)


def _is_sensitive() -> models.Q:
    # Only the operator's own categories count, or an advertiser could black out a rival's street.
    names = SensitiveCategory.objects.values(lowered=Lower(Trim("name")))
    in_category = models.lookups.In(Lower(Trim("category")), names)
    return models.Q(sensitive=True) | models.Q(in_category, owner_id=None)


class Place(models.Model):
    """A geofence: a circle, or a polygon with a point that stands for it.

    The operator's are for everyone to bid on. An advertiser's own are called its fences.
    """

    class Approval(models.TextChoices):
        APPROVED = "approved"
        PENDING = "pending", "Waiting for approval"
        REJECTED = "rejected"

    external_id = external_id_field()
    name = models.CharField(max_length=200)
    category = models.CharField(max_length=100, blank=True)
    market_area = models.CharField(max_length=100, blank=True)
    region = models.CharField(
        max_length=100,
        blank=True,
        default="",
        db_default="",
        help_text="Such as FL. It chooses the sending hours.",
    )
    latitude = degrees_field(90)
    longitude = degrees_field(180)
    radius_m = models.FloatField(
        "radius (m)", null=True, blank=True, validators=[MinValueValidator(1)]
    )
    boundary = models.JSONField(null=True, blank=True, help_text="A GeoJSON (Multi)Polygon.")
    timezone = models.CharField(
        "time zone",
        max_length=64,
        blank=True,
        validators=[validate_timezone],
        help_text="Blank: the operator's. An advertiser's fence keeps its own.",
    )
    # Only of an advertiser's fence: its store's zone, or else the one that it lies in.
    found_timezone = optional_text_field(64, editable=False)
    min_stay_minutes = models.PositiveSmallIntegerField("minimum stay (minutes)", default=5)
    active = models.BooleanField(default=True)
    watched = models.BooleanField(
        "watched by the network",
        default=False,
        help_text="Through CAMARA, which takes two subscriptions for each customer.",
    )
    floor = money_field(
        null=True,
        blank=True,
        help_text="A bid below this takes no part here. It can only raise the carrier's floor.",
    )
    sensitive = models.BooleanField(
        default=False,
        db_default=False,
        help_text="Nothing is stored or sent inside it. Marking it clears its history for good.",
    )

    # Plain ids, since advertisers are above this package. With no owner, it is the operator's.
    owner_id = models.BigIntegerField(null=True, editable=False, db_index=True)
    store_id = models.BigIntegerField(null=True, editable=False, unique=True)
    approval = models.CharField(
        max_length=8,
        choices=Approval,
        default=Approval.APPROVED,
        db_default=Approval.APPROVED.value,
        editable=False,
    )
    review_note = models.CharField(
        max_length=500, blank=True, default="", db_default="", editable=False
    )
    # A fence's visits say where people were only for as long as it has been as it is.
    drawn_at = models.DateTimeField(
        null=True, editable=False, help_text="When the fence was made or last changed."
    )
    moved_at = models.DateTimeField(
        null=True, editable=False, help_text="When it last gave up ground that it had covered."
    )

    objects = PlaceQuerySet.as_manager()

    class Meta:
        constraints = [
            models.CheckConstraint(
                name="place_is_circle_or_polygon",
                condition=models.Q(radius_m__isnull=False, boundary__isnull=True)
                | models.Q(radius_m__isnull=True, boundary__isnull=False),
                violation_error_message="Give a radius or a boundary, but not both.",
            )
        ]
        triggers = revisions.revises_parts(revisions.PLACES)

    def __str__(self) -> str:
        return self.name


class ClockNotice(models.Model):
    """Tells the operator, until it is dismissed, which clock a store or a fence now keeps."""

    place = models.ForeignKey(Place, models.CASCADE, null=True, related_name="+")
    store_id = models.BigIntegerField(null=True, db_index=True)
    name = models.CharField(max_length=200)
    text = models.CharField(max_length=300)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.name} {self.text}"


class HistoryClearing(models.Model):
    """How far the clearing of a sensitive place's history has got."""

    place = models.OneToOneField(Place, models.CASCADE, primary_key=True, related_name="+")
    cleared_at = models.DateTimeField()
    final = models.BooleanField(default=False)


class Cell(models.Model):
    """One antenna of the network. Change it only through `places.cells`."""

    external_id = models.CharField("cell ID", max_length=limits.ID_LENGTH, unique=True)
    latitude = degrees_field(90)
    longitude = degrees_field(180)
    azimuth = models.FloatField(
        null=True,
        blank=True,
        validators=[MinValueValidator(0), MaxValueValidator(360)],
        help_text="Degrees clockwise from north. Blank: all round.",
    )
    beam_width = models.FloatField(
        null=True,
        blank=True,
        validators=[MinValueValidator(1), MaxValueValidator(360)],
        help_text="In degrees. Blank: 65.",
    )
    range_m = models.FloatField(
        "range (m)",
        null=True,
        blank=True,
        validators=[MinValueValidator(1), MaxValueValidator(limits.CELL_RANGE_M)],
        help_text="Blank: worked out from the neighbouring masts.",
    )

    # Worked out from the whole table, as `places.footprints.Footprints` describes.
    footprint_latitude = models.FloatField(editable=False)
    footprint_longitude = models.FloatField(editable=False)
    spread_m = models.FloatField("spread (m)", editable=False)
    share = models.FloatField(editable=False)
    reach_m = models.FloatField("range in use (m)", editable=False)

    class Meta:
        triggers = [revisions.revises(revisions.CELLS)]

    def __str__(self) -> str:
        return self.external_id
