from django.contrib.postgres.fields import ArrayField
from django.db import models


class Visit(models.Model):
    """A query: a customer's first long enough stay in a slot.

    The table is partitioned by week, with (customer, slot) as its real key. It has no foreign
    keys and few indexes, because it takes the most writes.
    """

    customer = models.ForeignKey(
        "customers.Customer",
        models.DO_NOTHING,
        db_index=False,
        db_constraint=False,
        related_name="visits",
    )
    place = models.ForeignKey(
        "places.Place", models.DO_NOTHING, db_index=False, db_constraint=False, related_name="+"
    )
    also_in = ArrayField(
        models.BigIntegerField(), null=True, help_text="The stay's other places. Null: none."
    )
    slot = models.DateTimeField(help_text="When the slot began.")
    at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint("customer", "slot", name="one_visit_a_slot")]

    def __str__(self) -> str:
        return f"Visit {self.pk}"


class StaysInProgress(models.Model):
    """A `places.dwell.DwellState`: the stays that one customer's sightings have begun.

    Its tables are unlogged, so they reach no replica and no backup, and a crash only starts the
    stays afresh.
    """

    customer = models.OneToOneField(
        "customers.Customer",
        models.DO_NOTHING,
        primary_key=True,
        db_constraint=False,
        related_name="+",
    )
    seen = models.FloatField(help_text="The latest fine sighting, in Unix seconds.")
    state = models.TextField(help_text="The places that they are staying in, as JSON.")
    trail_seen = models.FloatField(db_default=0, help_text="The latest coarse sighting.")
    trail = models.BinaryField(
        db_default=b"",
        help_text="The coarse stay, as `places.trails` packs it.",
    )
    written = models.FloatField(db_default=0, help_text="When a batch last changed this row.")

    class Meta:
        abstract = True


class Presence(StaysInProgress):
    """As the live feed has them."""


class PastPresence(StaysInProgress):
    """As the last file of past sightings left them, for the next file to carry on."""
