from typing import Any

import django.core.validators
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


def keep_the_rule_for_coarse_positions(apps: Any, schema_editor: Any) -> None:
    """A home that never saved its settings runs on the defaults, and one of those has changed."""
    carrier = apps.get_model("common", "Carrier")
    if apps.get_model("places", "Place").objects.exists() and not carrier.objects.exists():
        carrier.objects.create(weigh_coarse_positions=False)


class Migration(migrations.Migration):
    dependencies = [
        ("common", "0009_stays_from_cells"),
        ("places", "0005_revision_parts"),
    ]

    operations = [
        migrations.CreateModel(
            name="Cell",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "external_id",
                    models.CharField(max_length=64, unique=True, verbose_name="cell ID"),
                ),
                (
                    "latitude",
                    models.FloatField(
                        validators=[
                            django.core.validators.MinValueValidator(-90),
                            django.core.validators.MaxValueValidator(90),
                        ]
                    ),
                ),
                (
                    "longitude",
                    models.FloatField(
                        validators=[
                            django.core.validators.MinValueValidator(-180),
                            django.core.validators.MaxValueValidator(180),
                        ]
                    ),
                ),
                (
                    "azimuth",
                    models.FloatField(
                        blank=True,
                        help_text="Degrees clockwise from north. Blank: all round.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(360),
                        ],
                    ),
                ),
                (
                    "beam_width",
                    models.FloatField(
                        blank=True,
                        help_text="In degrees. Blank: 65.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(360),
                        ],
                    ),
                ),
                (
                    "range_m",
                    models.FloatField(
                        blank=True,
                        help_text="Blank: worked out from the neighbouring masts.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(100000),
                        ],
                        verbose_name="range (m)",
                    ),
                ),
                ("footprint_latitude", models.FloatField(editable=False)),
                ("footprint_longitude", models.FloatField(editable=False)),
                ("spread_m", models.FloatField(editable=False, verbose_name="spread (m)")),
                ("share", models.FloatField(editable=False)),
                ("reach_m", models.FloatField(editable=False, verbose_name="range in use (m)")),
            ],
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="cell",
            trigger=pgtrigger.compiler.Trigger(
                name="revises_cells",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            DELETE FROM common_revision WHERE token IN (\n                SELECT token FROM common_revision WHERE topic = 'cells' FOR UPDATE SKIP LOCKED);\n            INSERT INTO common_revision (token, topic, at)\n            VALUES (gen_random_uuid(), 'cells', clock_timestamp());\n            RETURN NULL;\n        ",
                    hash="25fa57dea1adafdc8ed40961dbecb8fcc0ed64df",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_revises_cells_c8410",
                    table="places_cell",
                    when="AFTER",
                ),
            ),
        ),
        migrations.RunPython(keep_the_rule_for_coarse_positions, migrations.RunPython.noop),
    ]
