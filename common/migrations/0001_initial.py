import datetime

import django.core.serializers.json
import django.core.validators
import django.db.models.deletion
import django.utils.timezone
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models

import common.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Change",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField(db_index=True, default=django.utils.timezone.now)),
                ("actor", models.CharField(max_length=254)),
                ("action", models.CharField(max_length=64)),
                ("subject_type", models.CharField(max_length=64)),
                ("subject_id", models.CharField(max_length=64)),
                ("subject", models.CharField(max_length=254)),
                (
                    "details",
                    models.JSONField(
                        default=dict, encoder=django.core.serializers.json.DjangoJSONEncoder
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "audit trail",
            },
        ),
        migrations.CreateModel(
            name="Heartbeat",
            fields=[
                ("name", models.CharField(max_length=32, primary_key=True, serialize=False)),
                ("at", models.DateTimeField()),
                (
                    "fault",
                    models.TextField(
                        blank=True, help_text="Why it cannot do its work, though it runs."
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="IdempotentAnswer",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.CharField(max_length=255)),
                ("request_digest", models.CharField(max_length=64)),
                ("status", models.PositiveSmallIntegerField()),
                ("body", models.TextField()),
                ("at", models.DateTimeField(db_index=True)),
            ],
        ),
        migrations.CreateModel(
            name="Revision",
            fields=[
                ("token", models.UUIDField(primary_key=True, serialize=False)),
                ("topic", models.CharField(max_length=32)),
                ("at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="ApiKey",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("feed", "Feed"),
                            ("store", "Store"),
                            ("advertiser", "Advertiser"),
                            ("billing", "Billing"),
                            ("metrics", "Metrics"),
                        ],
                        max_length=16,
                    ),
                ),
                ("owner_id", models.BigIntegerField(blank=True, editable=False, null=True)),
                ("label", models.CharField(blank=True, max_length=200)),
                (
                    "prefix",
                    models.CharField(
                        editable=False, help_text="Enough to tell keys apart.", max_length=32
                    ),
                ),
                ("digest", models.CharField(editable=False, max_length=64, unique=True)),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("revoked_at", models.DateTimeField(blank=True, editable=False, null=True)),
            ],
            options={
                "verbose_name": "API key",
                "indexes": [
                    models.Index(fields=["kind", "owner_id"], name="common_apik_kind_30c80c_idx")
                ],
            },
        ),
        migrations.CreateModel(
            name="Attempt",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("subject", models.CharField(max_length=64)),
                ("expires_at", models.DateTimeField()),
            ],
            options={
                "indexes": [
                    models.Index(
                        fields=["subject", "expires_at"], name="common_atte_subject_93701d_idx"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Carrier",
            fields=[
                (
                    "id",
                    models.PositiveSmallIntegerField(
                        default=1, editable=False, primary_key=True, serialize=False
                    ),
                ),
                (
                    "name",
                    models.CharField(
                        default="AdCell", help_text="As customers know you.", max_length=30
                    ),
                ),
                (
                    "timezone",
                    models.CharField(
                        default="UTC",
                        help_text="Of the days and months of caps, budgets, reports and bills.",
                        max_length=64,
                        validators=[common.fields.validate_timezone],
                        verbose_name="time zone",
                    ),
                ),
                (
                    "currency",
                    models.CharField(
                        default="USD",
                        max_length=3,
                        validators=[
                            django.core.validators.RegexValidator(
                                "^[A-Z]{3}$", "Give a three-letter code, such as USD."
                            )
                        ],
                    ),
                ),
                (
                    "country",
                    models.CharField(
                        default="US",
                        help_text="Of phone numbers that are written without a country code.",
                        max_length=2,
                        validators=[
                            django.core.validators.RegexValidator(
                                "^[A-Z]{2}$", "Give a two-letter code, such as US."
                            )
                        ],
                    ),
                ),
                (
                    "simulated",
                    models.BooleanField(
                        default=False,
                        editable=False,
                        help_text="The data is a demo or a replay, so nothing may reach an outside service.",
                    ),
                ),
                ("policy", models.CharField(default="priced", max_length=32)),
                (
                    "slot_minutes",
                    models.PositiveSmallIntegerField(
                        default=30,
                        help_text="A customer makes at most one query in each slot.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(1440),
                        ],
                    ),
                ),
                (
                    "sending_start",
                    models.TimeField(
                        default=datetime.time(8, 0), help_text="In each place's own time."
                    ),
                ),
                (
                    "sending_end",
                    models.TimeField(
                        default=datetime.time(21, 0), help_text="00:00 means midnight."
                    ),
                ),
                (
                    "max_delay_minutes",
                    models.PositiveSmallIntegerField(
                        default=15,
                        help_text="An ad that cannot go out this soon after the visit is dropped and refunded.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(120),
                        ],
                    ),
                ),
                (
                    "max_silence_minutes",
                    models.PositiveSmallIntegerField(
                        default=20,
                        help_text="With no sighting in a place for longer than this, a stay there starts afresh.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(240),
                        ],
                    ),
                ),
                (
                    "ad_valid_days",
                    models.PositiveSmallIntegerField(
                        default=7,
                        help_text="For how many days an ad number can be redeemed, counting the first.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(31),
                        ],
                    ),
                ),
                (
                    "visit_retention_days",
                    models.PositiveSmallIntegerField(
                        default=90,
                        help_text="After this, visits and the log of decisions are deleted.",
                        validators=[django.core.validators.MinValueValidator(1)],
                    ),
                ),
                (
                    "surcharge_percent",
                    models.PositiveSmallIntegerField(
                        default=50,
                        help_text="Added to the charge for each ad of a store with a low reputation.",
                        validators=[django.core.validators.MaxValueValidator(1000)],
                    ),
                ),
                (
                    "surcharge_below",
                    models.PositiveSmallIntegerField(
                        default=35,
                        help_text="A store whose score is below this pays the surcharge. New stores score 50.",
                        validators=[django.core.validators.MaxValueValidator(50)],
                    ),
                ),
                (
                    "suspend_below",
                    models.PositiveSmallIntegerField(
                        default=15,
                        help_text="A store whose score is below this gets no ads.",
                        validators=[django.core.validators.MaxValueValidator(50)],
                    ),
                ),
                (
                    "void_hours",
                    models.PositiveSmallIntegerField(
                        default=24,
                        help_text="For how long a store can undo a redemption.",
                        validators=[django.core.validators.MaxValueValidator(744)],
                    ),
                ),
                (
                    "max_purchase",
                    models.PositiveIntegerField(
                        default=100000,
                        help_text="A larger amount at a till is refused as a slip.",
                        validators=[django.core.validators.MinValueValidator(1)],
                        verbose_name="largest purchase",
                    ),
                ),
                (
                    "max_points",
                    models.PositiveIntegerField(
                        default=500,
                        validators=[django.core.validators.MaxValueValidator(100000)],
                        verbose_name="most points for a redemption",
                    ),
                ),
                (
                    "points_valid_months",
                    models.PositiveSmallIntegerField(
                        default=12,
                        help_text="For how many months points count toward a tier, including the first.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(120),
                        ],
                    ),
                ),
                (
                    "low_budget_percent",
                    models.PositiveSmallIntegerField(
                        default=80,
                        help_text="An advertiser is e-mailed once a campaign has spent this much of its budget.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(100),
                        ],
                    ),
                ),
            ],
            options={
                "verbose_name": "carrier settings",
                "verbose_name_plural": "carrier settings",
                "constraints": [
                    models.CheckConstraint(condition=models.Q(("id", 1)), name="one_carrier"),
                    models.CheckConstraint(
                        condition=models.Q(
                            ("sending_start__lt", models.F("sending_end")),
                            ("sending_end", datetime.time(0, 0)),
                            _connector="OR",
                        ),
                        name="sending_hours_in_order",
                        violation_error_message="Sending hours must start before they end.",
                    ),
                ],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="carrier",
            trigger=pgtrigger.compiler.Trigger(
                name="revises_carrier",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            DELETE FROM common_revision WHERE token IN (\n                SELECT token FROM common_revision WHERE topic = 'carrier' FOR UPDATE SKIP LOCKED);\n            INSERT INTO common_revision (token, topic, at)\n            VALUES (gen_random_uuid(), 'carrier', clock_timestamp());\n            RETURN NULL;\n        ",
                    hash="fcce15b99d601bea39ba0c1ba4406a5a4d48c2d7",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_revises_carrier_b4204",
                    table="common_carrier",
                    when="AFTER",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="carrier",
            trigger=pgtrigger.compiler.Trigger(
                name="revises_catalog",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            DELETE FROM common_revision WHERE token IN (\n                SELECT token FROM common_revision WHERE topic = 'catalog' FOR UPDATE SKIP LOCKED);\n            INSERT INTO common_revision (token, topic, at)\n            VALUES (gen_random_uuid(), 'catalog', clock_timestamp());\n            RETURN NULL;\n        ",
                    hash="5000caf75eb404f327366b091fc153335d698f11",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_revises_catalog_6df12",
                    table="common_carrier",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddIndex(
            model_name="change",
            index=models.Index(
                fields=["subject_type", "subject_id"], name="common_chan_subject_11bf4f_idx"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="change",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="df1fe8778b0bc33804683dcb0fe74b02848908d1",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_6e47b",
                    table="common_change",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="idempotentanswer",
            name="api_key",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                to="common.apikey",
            ),
        ),
        migrations.AddConstraint(
            model_name="idempotentanswer",
            constraint=models.UniqueConstraint(
                models.F("api_key"), models.F("key"), name="one_answer_per_key"
            ),
        ),
    ]
