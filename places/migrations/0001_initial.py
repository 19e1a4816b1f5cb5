import django.core.validators
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models

import common.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Place",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "external_id",
                    models.CharField(
                        default=common.fields.new_external_id,
                        max_length=64,
                        unique=True,
                        verbose_name="ID",
                    ),
                ),
                ("name", models.CharField(max_length=200)),
                ("category", models.CharField(blank=True, max_length=100)),
                ("market_area", models.CharField(blank=True, max_length=100)),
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
                    "radius_m",
                    models.FloatField(
                        blank=True,
                        null=True,
                        validators=[django.core.validators.MinValueValidator(1)],
                        verbose_name="radius (m)",
                    ),
                ),
                (
                    "boundary",
                    models.JSONField(blank=True, help_text="A GeoJSON (Multi)Polygon.", null=True),
                ),
                (
                    "timezone",
                    models.CharField(
                        blank=True,
                        help_text="Blank: the operator's.",
                        max_length=64,
                        validators=[common.fields.validate_timezone],
                        verbose_name="time zone",
                    ),
                ),
                (
                    "min_stay_minutes",
                    models.PositiveSmallIntegerField(
                        default=5, verbose_name="minimum stay (minutes)"
                    ),
                ),
                ("active", models.BooleanField(default=True)),
                (
                    "watched",
                    models.BooleanField(
                        default=False,
                        help_text="Through CAMARA, which takes two subscriptions for each customer.",
                        verbose_name="watched by the network",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(("boundary__isnull", True), ("radius_m__isnull", False)),
                            models.Q(("boundary__isnull", False), ("radius_m__isnull", True)),
                            _connector="OR",
                        ),
                        name="place_is_circle_or_polygon",
                        violation_error_message="Give a radius or a boundary, but not both.",
                    )
                ],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="place",
            trigger=pgtrigger.compiler.Trigger(
                name="revises_catalog",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            DELETE FROM common_revision WHERE token IN (\n                SELECT token FROM common_revision WHERE topic = 'catalog' FOR UPDATE SKIP LOCKED);\n            INSERT INTO common_revision (token, topic, at)\n            VALUES (gen_random_uuid(), 'catalog', clock_timestamp());\n            RETURN NULL;\n        ",
                    hash="ba15e70dacdfb64141b1b3c31c19c892ba1abc68",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_revises_catalog_bb854",
                    table="places_place",
                    when="AFTER",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="place",
            trigger=pgtrigger.compiler.Trigger(
                name="revises_places",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            DELETE FROM common_revision WHERE token IN (\n                SELECT token FROM common_revision WHERE topic = 'places' FOR UPDATE SKIP LOCKED);\n            INSERT INTO common_revision (token, topic, at)\n            VALUES (gen_random_uuid(), 'places', clock_timestamp());\n            RETURN NULL;\n        ",
                    hash="211f4dc7d20ba552f17c6f3a00627c7efee84124",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_revises_places_3e8e7",
                    table="places_place",
                    when="AFTER",
                ),
            ),
        ),
    ]
