from decimal import Decimal

import django.core.validators
import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("advertisers", "0001_initial"),
        ("customers", "0001_initial"),
        ("messaging", "0001_initial"),
        ("places", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="CustomerTable",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "customer_id",
                        "build_id",
                        blank=True,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("build_id", models.BigIntegerField()),
                ("customer_id", models.BigIntegerField()),
                ("row", models.BinaryField()),
            ],
        ),
        migrations.CreateModel(
            name="Ad",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "number",
                    models.CharField(help_text="As it is printed in the text.", max_length=20),
                ),
                ("at", models.DateTimeField()),
                (
                    "day",
                    models.DateField(help_text="The operator's, for caps, budgets and reports."),
                ),
                (
                    "expires_at",
                    models.DateTimeField(help_text="The end of its last day, where it was sent."),
                ),
                (
                    "charge",
                    models.DecimalField(
                        decimal_places=6,
                        max_digits=18,
                        validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                    ),
                ),
                (
                    "surcharge",
                    models.DecimalField(
                        decimal_places=6,
                        max_digits=18,
                        validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                    ),
                ),
                ("offer", models.CharField(max_length=320)),
                (
                    "success_fee",
                    models.DecimalField(
                        decimal_places=6,
                        max_digits=18,
                        validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                    ),
                ),
                ("any_store", models.BooleanField()),
                ("refunded_at", models.DateTimeField(blank=True, null=True)),
                (
                    "campaign",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="ads",
                        to="advertisers.campaign",
                    ),
                ),
                (
                    "customer",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="ads",
                        to="customers.customer",
                    ),
                ),
                (
                    "message",
                    models.OneToOneField(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="ad",
                        to="messaging.message",
                    ),
                ),
                (
                    "place",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="places.place",
                    ),
                ),
                (
                    "segment",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="customers.segment",
                    ),
                ),
                (
                    "store",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="ads",
                        to="advertisers.store",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Redemption",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("confirmation_number", models.CharField(max_length=20)),
                (
                    "amount",
                    models.DecimalField(
                        blank=True,
                        decimal_places=6,
                        help_text="What the customer spent.",
                        max_digits=18,
                        null=True,
                        validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                    ),
                ),
                (
                    "fee",
                    models.DecimalField(
                        decimal_places=6,
                        max_digits=18,
                        validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                    ),
                ),
                ("points", models.PositiveIntegerField()),
                ("at", models.DateTimeField(db_index=True)),
                ("voided_at", models.DateTimeField(blank=True, null=True)),
                (
                    "ad",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="redemptions",
                        to="allocation.ad",
                    ),
                ),
                (
                    "store",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="redemptions",
                        to="advertisers.store",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="TableBuild",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("policy", models.CharField(max_length=32)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("running", "Running"),
                            ("serving", "Serving"),
                            ("retired", "Retired"),
                            ("failed", "Failed"),
                        ],
                        default="queued",
                        max_length=8,
                    ),
                ),
                ("as_of", models.DateTimeField(help_text="The moment that it plans from.")),
                ("finished_at", models.DateTimeField(blank=True, null=True)),
                ("error", models.TextField(blank=True)),
                ("summary", models.BinaryField(null=True)),
                ("prices", models.JSONField(default=dict, help_text="By campaign id.")),
                (
                    "expected_spend",
                    models.JSONField(default=dict, help_text="By campaign id, to the month's end."),
                ),
                (
                    "expected_queries",
                    models.JSONField(default=list, help_text="For its day and each later one."),
                ),
                ("lp_bound", models.FloatField(blank=True, null=True, verbose_name="LP bound")),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("status", "serving")),
                        fields=("status",),
                        name="one_build_serves",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Decision",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
                (
                    "reason",
                    models.CharField(
                        choices=[
                            ("sent", "Sent"),
                            ("no_consent", "No consent"),
                            ("paused", "Customer has paused"),
                            ("same_slot", "Already seen in this slot"),
                            ("quiet_hours", "Outside sending hours"),
                            ("monthly_cap", "Monthly cap reached"),
                            ("daily_cap", "Daily cap reached"),
                            ("too_soon", "Too soon after the last ad"),
                            ("no_bids", "No bids"),
                            ("no_budget", "Bidders' budgets are spent"),
                            ("below_threshold", "Slot kept for a better ad"),
                            ("paced", "Budget kept for later"),
                            ("not_planned", "Not in the LP's allocation"),
                        ],
                        max_length=20,
                    ),
                ),
                ("policy", models.CharField(max_length=32)),
                ("bid", models.FloatField(null=True)),
                (
                    "worth",
                    models.FloatField(
                        help_text="The bid, or the budget left if that is less.", null=True
                    ),
                ),
                ("price", models.FloatField(null=True)),
                ("threshold", models.FloatField(null=True)),
                (
                    "capacity_left",
                    models.IntegerField(help_text="Before this decision.", null=True),
                ),
                (
                    "ad",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="allocation.ad",
                    ),
                ),
                (
                    "campaign",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="advertisers.campaign",
                    ),
                ),
                (
                    "customer",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="customers.customer",
                    ),
                ),
                (
                    "place",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="places.place",
                    ),
                ),
                (
                    "build",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="allocation.tablebuild",
                    ),
                ),
            ],
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="tablebuild",
            trigger=pgtrigger.compiler.Trigger(
                name="revises_tables",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            DELETE FROM common_revision WHERE token IN (\n                SELECT token FROM common_revision WHERE topic = 'tables' FOR UPDATE SKIP LOCKED);\n            INSERT INTO common_revision (token, topic, at)\n            VALUES (gen_random_uuid(), 'tables', clock_timestamp());\n            RETURN NULL;\n        ",
                    hash="f423d753930403f0049695e947bb2e8fcd3d16ab",
                    level="STATEMENT",
                    operation='INSERT OR UPDATE OF "status" OR DELETE',
                    pgid="pgtrigger_revises_tables_13c12",
                    table="allocation_tablebuild",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddIndex(
            model_name="ad",
            index=models.Index(fields=["customer", "at"], name="allocation__custome_4f2905_idx"),
        ),
        migrations.AddIndex(
            model_name="ad",
            index=models.Index(fields=["day", "campaign"], name="allocation__day_4d2591_idx"),
        ),
        migrations.AddConstraint(
            model_name="ad",
            constraint=models.UniqueConstraint(fields=("number",), name="one_ad_a_number"),
        ),
        migrations.AddConstraint(
            model_name="redemption",
            constraint=models.UniqueConstraint(
                condition=models.Q(("voided_at", None)), fields=("ad",), name="redeemed_once"
            ),
        ),
        migrations.AddIndex(
            model_name="decision",
            index=models.Index(fields=["at"], name="decision_by_time"),
        ),
    ]
