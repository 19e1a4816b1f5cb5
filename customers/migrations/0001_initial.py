import uuid
from decimal import Decimal

import django.core.validators
import django.db.models.deletion
import django.utils.timezone
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models

import common.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("places", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Customer",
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
                ("phone", models.CharField(blank=True, max_length=16, null=True, unique=True)),
                ("joined_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("erased_at", models.DateTimeField(blank=True, editable=False, null=True)),
                (
                    "erased_phone_digest",
                    models.CharField(blank=True, editable=False, max_length=64),
                ),
                ("text_consent", models.BooleanField(default=False)),
                ("location_consent", models.BooleanField(default=False)),
                ("paused", models.BooleanField(default=False)),
                (
                    "age_band",
                    models.PositiveSmallIntegerField(
                        blank=True,
                        choices=[
                            (0, "Under 18"),
                            (18, "18-20"),
                            (21, "21-24"),
                            (25, "25-34"),
                            (35, "35-44"),
                            (45, "45-54"),
                            (55, "55-64"),
                            (65, "65+"),
                        ],
                        null=True,
                    ),
                ),
                ("gender", models.CharField(blank=True, max_length=20)),
                ("interests", models.JSONField(blank=True, default=list)),
                ("market_area", models.CharField(blank=True, max_length=100)),
                ("device", models.CharField(blank=True, max_length=50)),
            ],
            options={
                "permissions": [("export_customer", "Can export a customer's data")],
            },
        ),
        migrations.CreateModel(
            name="Plan",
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
                ("name", models.CharField(max_length=100)),
                ("monthly_ads", models.PositiveIntegerField()),
                (
                    "daily_ads",
                    models.PositiveIntegerField(
                        blank=True, help_text="Blank: no limit.", null=True
                    ),
                ),
                (
                    "min_gap_minutes",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="Blank: no limit.",
                        null=True,
                        verbose_name="least gap between ads (minutes)",
                    ),
                ),
                (
                    "discount_percent",
                    models.DecimalField(
                        decimal_places=2,
                        max_digits=5,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100),
                        ],
                    ),
                ),
                ("points_per_redemption", models.PositiveIntegerField(default=10)),
                (
                    "points_rate",
                    models.DecimalField(
                        decimal_places=3,
                        default=Decimal("1"),
                        help_text="Further points for each unit of currency spent.",
                        max_digits=8,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
                ("limits_changed_at", models.DateTimeField(editable=False, null=True)),
            ],
        ),
        migrations.CreateModel(
            name="PlanChange",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("month", models.DateField()),
            ],
        ),
        migrations.CreateModel(
            name="PointsEntry",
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
                        choices=[("award", "Award"), ("reversal", "Reversal")], max_length=10
                    ),
                ),
                ("points", models.IntegerField()),
                (
                    "redemption_id",
                    models.BigIntegerField(help_text="Redemptions are above this package."),
                ),
                ("month", models.DateField(help_text="The statement that it counts toward.")),
                ("at", models.DateTimeField()),
            ],
            options={
                "verbose_name_plural": "points ledger",
            },
        ),
        migrations.CreateModel(
            name="ScoreTier",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "name",
                    models.CharField(
                        help_text="As customers see it, such as Silver.", max_length=30
                    ),
                ),
                (
                    "min_points",
                    models.PositiveIntegerField(
                        unique=True,
                        validators=[django.core.validators.MinValueValidator(1)],
                        verbose_name="points needed",
                    ),
                ),
                (
                    "discount_percent",
                    models.DecimalField(
                        decimal_places=2,
                        max_digits=5,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100),
                        ],
                        verbose_name="extra discount (%)",
                    ),
                ),
            ],
            options={
                "verbose_name": "points tier",
                "ordering": ["min_points"],
            },
        ),
        migrations.CreateModel(
            name="Segment",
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
                ("name", models.CharField(max_length=100)),
                (
                    "rules",
                    models.JSONField(
                        blank=True, default=dict, help_text="None: the members are listed."
                    ),
                ),
                ("refreshed_to", models.BigIntegerField(editable=False, null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Signup",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("phone", models.CharField(max_length=16, unique=True)),
                ("texts_wording", models.TextField()),
                (
                    "location_wording",
                    models.TextField(blank=True, help_text="Blank: they did not agree to it."),
                ),
                ("address", models.GenericIPAddressField(blank=True, null=True)),
                ("expires_at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Statement",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("month", models.DateField()),
                ("ads", models.PositiveIntegerField()),
                ("points_earned", models.IntegerField()),
                (
                    "points",
                    models.PositiveIntegerField(help_text="The balance at the month's end."),
                ),
                ("plan_discount_percent", models.DecimalField(decimal_places=2, max_digits=5)),
                ("points_discount_percent", models.DecimalField(decimal_places=2, max_digits=5)),
                ("discount_percent", models.DecimalField(decimal_places=2, max_digits=5)),
            ],
        ),
        migrations.CreateModel(
            name="Subscription",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "key",
                    models.UUIDField(
                        default=uuid.uuid4, help_text="Ends its sink's address.", unique=True
                    ),
                ),
                (
                    "event",
                    models.CharField(
                        choices=[("area-entered", "Entering"), ("area-left", "Leaving")],
                        max_length=12,
                    ),
                ),
                ("latitude", models.FloatField()),
                ("longitude", models.FloatField()),
                ("radius_m", models.FloatField(verbose_name="radius (m)")),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("wanted", "To be created"),
                            ("unsure", "Asked for, with no answer"),
                            ("active", "Active"),
                            ("refused", "Refused"),
                        ],
                        default="wanted",
                        max_length=8,
                    ),
                ),
                (
                    "retired",
                    models.BooleanField(default=False, help_text="To be deleted at the network."),
                ),
                ("remote_id", models.TextField(blank=True, verbose_name="ID at the network")),
                ("renew_at", models.DateTimeField(blank=True, null=True)),
                ("due_at", models.DateTimeField(blank=True, null=True, verbose_name="next try")),
                ("failures", models.PositiveIntegerField(default=0)),
                ("error", models.CharField(blank=True, max_length=200)),
            ],
            options={
                "verbose_name": "geofence subscription",
            },
        ),
        migrations.CreateModel(
            name="Usage",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("month", models.DateField()),
                ("sent", models.PositiveIntegerField()),
                (
                    "cap",
                    models.PositiveIntegerField(help_text="The plan's, when the last ad was sent."),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Visit",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("slot", models.DateTimeField(help_text="When the slot began.")),
                ("at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Code",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("phone", models.CharField(max_length=16)),
                (
                    "purpose",
                    models.CharField(choices=[("join", "Join"), ("login", "Login")], max_length=5),
                ),
                ("digest", models.CharField(max_length=64)),
                ("wrong_tries", models.PositiveSmallIntegerField(default=0)),
                ("expires_at", models.DateTimeField()),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        models.F("phone"), models.F("purpose"), name="one_code_a_purpose"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Presence",
            fields=[
                (
                    "customer",
                    models.OneToOneField(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="customers.customer",
                    ),
                ),
                ("seen", models.FloatField(help_text="The latest sighting, in Unix seconds.")),
                ("trail", models.TextField(help_text="A `places.dwell.Trail`, as JSON.")),
            ],
        ),
        migrations.CreateModel(
            name="Crossing",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
                (
                    "next_query_at",
                    models.DateTimeField(db_index=True, help_text="Null: not inside.", null=True),
                ),
                (
                    "place",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="places.place",
                    ),
                ),
                (
                    "customer",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="customers.customer",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ConsentRecord",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "purpose",
                    models.CharField(
                        choices=[("texts", "Texts"), ("location", "Location")], max_length=10
                    ),
                ),
                ("granted", models.BooleanField()),
                (
                    "channel",
                    models.CharField(
                        choices=[
                            ("web", "Web"),
                            ("sms", "SMS"),
                            ("import", "Import"),
                            ("operator", "Operator"),
                            ("gateway", "Gateway"),
                        ],
                        max_length=10,
                    ),
                ),
                (
                    "wording",
                    models.TextField(help_text="What they were shown, or what they wrote."),
                ),
                (
                    "address",
                    models.GenericIPAddressField(blank=True, null=True, verbose_name="IP address"),
                ),
                ("at", models.DateTimeField()),
                (
                    "customer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="consent_records",
                        to="customers.customer",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Membership",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "customer",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        to="customers.customer",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="customer",
            name="plan",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, to="customers.plan"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="plan",
            trigger=pgtrigger.compiler.Trigger(
                name="revises_catalog",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            DELETE FROM common_revision WHERE token IN (\n                SELECT token FROM common_revision WHERE topic = 'catalog' FOR UPDATE SKIP LOCKED);\n            INSERT INTO common_revision (token, topic, at)\n            VALUES (gen_random_uuid(), 'catalog', clock_timestamp());\n            RETURN NULL;\n        ",
                    hash="f7a03e7772424d7352a6841cad74a98c221ba8e7",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_revises_catalog_3deef",
                    table="customers_plan",
                    when="AFTER",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="plan",
            trigger=pgtrigger.compiler.Trigger(
                name="dates_its_limits",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."daily_ads" IS DISTINCT FROM (NEW."daily_ads") OR OLD."min_gap_minutes" IS DISTINCT FROM (NEW."min_gap_minutes") OR OLD."monthly_ads" IS DISTINCT FROM (NEW."monthly_ads"))',
                    func="NEW.limits_changed_at := clock_timestamp(); RETURN NEW;",
                    hash="90320b06584ce4d147784b6ea427fa8533c4a3d0",
                    operation="UPDATE",
                    pgid="pgtrigger_dates_its_limits_e3c08",
                    table="customers_plan",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="planchange",
            name="customer",
            field=models.ForeignKey(
                db_index=False, on_delete=django.db.models.deletion.CASCADE, to="customers.customer"
            ),
        ),
        migrations.AddField(
            model_name="planchange",
            name="plan",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="+", to="customers.plan"
            ),
        ),
        migrations.AddField(
            model_name="planchange",
            name="previous",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="+", to="customers.plan"
            ),
        ),
        migrations.AddField(
            model_name="pointsentry",
            name="customer",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="points_entries",
                to="customers.customer",
            ),
        ),
        migrations.AddField(
            model_name="membership",
            name="segment",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, to="customers.segment"
            ),
        ),
        migrations.AddField(
            model_name="signup",
            name="plan",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="+", to="customers.plan"
            ),
        ),
        migrations.AddField(
            model_name="statement",
            name="customer",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="statements",
                to="customers.customer",
            ),
        ),
        migrations.AddField(
            model_name="statement",
            name="plan",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="customers.plan",
            ),
        ),
        migrations.AddField(
            model_name="subscription",
            name="customer",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="customers.customer",
            ),
        ),
        migrations.AddField(
            model_name="subscription",
            name="place",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to="places.place",
            ),
        ),
        migrations.AddField(
            model_name="usage",
            name="customer",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                to="customers.customer",
            ),
        ),
        migrations.AddField(
            model_name="visit",
            name="customer",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="visits",
                to="customers.customer",
            ),
        ),
        migrations.AddField(
            model_name="visit",
            name="place",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="places.place",
            ),
        ),
        migrations.AddConstraint(
            model_name="crossing",
            constraint=models.UniqueConstraint(
                models.F("customer"), models.F("place"), name="one_last_crossing"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="consentrecord",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="260caa014bd160be48dd151fdc6c24630a47cf9a",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_ede44",
                    table="customers_consentrecord",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddIndex(
            model_name="customer",
            index=models.Index(
                condition=models.Q(("erased_at__isnull", False)),
                fields=["erased_phone_digest"],
                name="customer_by_erased_phone",
            ),
        ),
        migrations.AddConstraint(
            model_name="planchange",
            constraint=models.UniqueConstraint(
                models.F("customer"), models.F("month"), name="one_plan_a_month"
            ),
        ),
        migrations.AddIndex(
            model_name="pointsentry",
            index=models.Index(fields=["month"], name="points_by_month"),
        ),
        migrations.AddConstraint(
            model_name="pointsentry",
            constraint=models.UniqueConstraint(
                models.F("redemption_id"), models.F("kind"), name="points_once"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="pointsentry",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="00faf7e7dc98fd19a1a56fb6a7b23706d4bbe6af",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_ed08b",
                    table="customers_pointsentry",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=models.UniqueConstraint(
                models.F("customer"), models.F("segment"), name="one_membership"
            ),
        ),
        migrations.AddIndex(
            model_name="statement",
            index=models.Index(fields=["customer"], name="statement_by_customer"),
        ),
        migrations.AddConstraint(
            model_name="statement",
            constraint=models.UniqueConstraint(
                models.F("month"), models.F("customer"), name="one_statement_a_month"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="statement",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="73dfe1ab98dab6d11564838c172c4965d6325e94",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_7f0ad",
                    table="customers_statement",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddIndex(
            model_name="subscription",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False)),
                fields=["-retired", "due_at"],
                name="subscription_due",
            ),
        ),
        migrations.AddConstraint(
            model_name="usage",
            constraint=models.CheckConstraint(
                condition=models.Q(("sent__lte", models.F("cap"))), name="never_past_the_cap"
            ),
        ),
        migrations.AddConstraint(
            model_name="usage",
            constraint=models.UniqueConstraint(
                models.F("customer"), models.F("month"), name="one_usage_a_month"
            ),
        ),
        migrations.AddConstraint(
            model_name="visit",
            constraint=models.UniqueConstraint(
                models.F("customer"), models.F("slot"), name="one_visit_a_slot"
            ),
        ),
    ]
