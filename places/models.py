from django.core.validators import MinValueValidator
from django.db import models

from common.db import revisions
from common.fields import degrees_field, external_id_field, validate_timezone


class Place(models.Model):
    """A geofence: a circle, or a polygon with a point that stands for it."""

    external_id = external_id_field()
    name = models.CharField(max_length=200)
    category = models.CharField(max_length=100, blank=True)
    market_area = models.CharField(max_length=100, blank=True)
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
        help_text="Blank: the operator's.",
    )
    min_stay_minutes = models.PositiveSmallIntegerField("minimum stay (minutes)", default=5)
    active = models.BooleanField(default=True)
    watched = models.BooleanField(
        "watched by the network",
        default=False,
        help_text="Through CAMARA, which takes two subscriptions for each customer.",
    )

    class Meta:
        constraints = [
            models.CheckConstraint(
                name="place_is_circle_or_polygon",
                condition=models.Q(radius_m__isnull=False, boundary__isnull=True)
                | models.Q(radius_m__isnull=True, boundary__isnull=False),
                violation_error_message="Give a radius or a boundary, but not both.",
            )
        ]
        triggers = [revisions.revises(revisions.CATALOG), revisions.revises(revisions.PLACES)]

    def __str__(self) -> str:
        return self.name
