from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("customers", "0011_revision_parts"),
    ]

    operations = [
        migrations.CreateModel(
            name="FeedCount",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "minute",
                    models.DateTimeField(help_text="When the minute began in which they arrived."),
                ),
                ("writer", models.IntegerField(help_text="The connection's process id.")),
                ("accepted", models.BigIntegerField(help_text="Events that were used.")),
                (
                    "ignored",
                    models.BigIntegerField(
                        help_text="Of customers who may not be located; poor fixes."
                    ),
                ),
                ("strangers", models.BigIntegerField(help_text="Of people who are not customers.")),
                (
                    "unknown_cells",
                    models.BigIntegerField(help_text="Naming a cell that is not in the table."),
                ),
                (
                    "bad_records",
                    models.BigIntegerField(help_text="Unreadable, or naming an unknown place."),
                ),
                ("by_cell", models.BigIntegerField(help_text="How many named a cell.")),
                ("by_position", models.BigIntegerField(help_text="How many gave a position.")),
                (
                    "error_m",
                    models.FloatField(help_text="The sum of those two kinds' usual errors."),
                ),
                ("lag_seconds", models.FloatField(help_text="The sum of their ages on arrival.")),
                ("worst_lag_seconds", models.FloatField(help_text="The greatest of those ages.")),
                ("queries", models.BigIntegerField(help_text="Stays found, once in each slot.")),
                (
                    "late_queries",
                    models.BigIntegerField(help_text="Of those, how many were too old for an ad."),
                ),
                ("ads", models.BigIntegerField()),
            ],
            options={
                "default_permissions": ("view",),
                "constraints": [
                    models.UniqueConstraint(
                        models.F("minute"), models.F("writer"), name="one_feed_count"
                    )
                ],
            },
        ),
    ]
