from django.contrib.postgres.fields import ArrayField
from django.db import models


class Visit(models.Model):
    """A query: a customer's first long enough stay in a slot.

    The table is partitioned by week, with (customer, slot) as its real key. It has no foreign
    keys and few indexes, because it takes the most writes.
    """

    customer = models.ForeignKey(
        "Customer", models.DO_NOTHING, db_index=False, db_constraint=False, related_name="visits"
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


class Presence(models.Model):
    """The stays that a customer's sightings have begun: places and times, never a position.

    The table is unlogged, so it reaches no replica, and a crash only starts the stays afresh.
    """

    customer = models.OneToOneField(
        "Customer", models.DO_NOTHING, primary_key=True, db_constraint=False, related_name="+"
    )
    seen = models.FloatField(help_text="The latest sighting, in Unix seconds.")
    state = models.TextField(help_text="A `places.dwell.DwellState`, as JSON.")
