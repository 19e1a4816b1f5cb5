from django.core.validators import MaxValueValidator
from django.db import models

from advertisers.models.advertiser import Store
from common.fields import append_only


class StoreDay(models.Model):
    """What a store's reputation is worked out from, so that no score reads the ads themselves."""

    store = models.ForeignKey(Store, models.CASCADE, db_index=False, related_name="+")
    day = models.DateField(db_index=True)
    ads = models.PositiveIntegerField(db_default=0)
    redeemed = models.PositiveIntegerField(db_default=0)

    class Meta:
        constraints = [models.UniqueConstraint("store", "day", name="one_tally_a_day")]


class Fraud(models.Model):
    store = models.ForeignKey(Store, models.PROTECT, related_name="frauds")
    complaint_id = models.BigIntegerField(
        unique=True, help_text="Complaints are above this package."
    )
    day = models.DateField(help_text="Of the verdict.")

    class Meta:
        triggers = [append_only()]


class ScoreOverride(models.Model):
    store = models.OneToOneField(Store, models.CASCADE, related_name="override")
    score = models.PositiveSmallIntegerField(validators=[MaxValueValidator(100)])
    note = models.CharField(max_length=500, help_text="The store sees this.")
    last_day = models.DateField(null=True, blank=True, help_text="Blank: until it is lifted.")

    def __str__(self) -> str:
        return f"Score {self.score} for {self.store}"


class StoreReputation(Store):
    """Gives reputation a page and permissions of its own in the admin."""

    class Meta:
        proxy = True
        verbose_name = "reputation"
        verbose_name_plural = "reputation"
