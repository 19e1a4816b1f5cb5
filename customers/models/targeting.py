"""What keeps an ad from a customer who is otherwise reachable."""

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models.functions import Lower

from common.db import revisions


class Mute(models.Model):
    """A customer wants no ads from one advertiser, or from one category of advertisers."""

    customer = models.ForeignKey("Customer", models.CASCADE, db_index=False, related_name="mutes")
    advertiser_id = models.BigIntegerField(null=True, help_text="Advertisers are above us.")
    category = models.CharField(max_length=100, blank=True, help_text="See `mutes.category_key`.")
    at = models.DateTimeField()

    class Meta:
        constraints = [
            models.CheckConstraint(
                name="mute_of_advertiser_or_category",
                condition=models.Q(advertiser_id__isnull=False, category="")
                | (models.Q(advertiser_id__isnull=True) & ~models.Q(category="")),
            ),
            models.UniqueConstraint("customer", "advertiser_id", "category", name="one_mute"),
        ]


class RestrictedCategory(models.Model):
    """The ads of an advertiser in this category go only to customers known to be old enough."""

    name = models.CharField(max_length=100, help_text="A category of advertisers, in any case.")
    min_age = models.PositiveSmallIntegerField(
        "minimum age", default=21, validators=[MinValueValidator(1), MaxValueValidator(65)]
    )

    class Meta:
        verbose_name_plural = "restricted categories"
        constraints = [
            models.UniqueConstraint(
                Lower("name"),
                name="one_restricted_category",
                violation_error_message="That category is already restricted.",
            )
        ]
        triggers = [revisions.revises(revisions.CATALOG_SETTINGS)]

    def __str__(self) -> str:
        return self.name
