"""Releases before this one do not refuse a newer schema, so it is made one that they cannot use.

They read the carrier before any decision, text or page, and now fail on this column.
"""

import django.core.validators
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("common", "0016_smallest_audience_help")]

    operations = [
        migrations.AlterField(
            model_name="carrier",
            name="max_silence_minutes",
            field=models.PositiveSmallIntegerField(
                db_column="longest_silence_minutes",
                default=20,
                help_text="With no sighting in a place for longer than this, a stay there starts afresh.",
                validators=[
                    django.core.validators.MinValueValidator(1),
                    django.core.validators.MaxValueValidator(240),
                ],
            ),
        ),
        # Its triggers tell those that have the carrier in memory to read it again.
        migrations.RunSQL("UPDATE common_carrier SET id = id", migrations.RunSQL.noop),
    ]
