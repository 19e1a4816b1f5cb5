import datetime
from decimal import Decimal

import django.core.validators
import django.db.models.deletion
import django.utils.timezone
import pgtrigger.compiler
import pgtrigger.migrations
from django.conf import settings
from django.db import migrations, models

import allocation.redemptions.models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("advertisers", "0001_initial"),
        ("customers", "0001_initial"),
        ("messaging", "0001_initial"),
        ("places", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="BuildStep",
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
                        choices=[("survey", "Survey"), ("bound", "Bound"), ("shard", "Shard")],
                        default="survey",
                        max_length=6,
                    ),
                ),
                ("first_customer", models.BigIntegerField(null=True)),
                ("last_customer", models.BigIntegerField(null=True)),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
            ],
        ),
        migrations.CreateModel(
            name="Comparison",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("running", "Running"),
                            ("done", "Done"),
                            ("failed", "Failed"),
                        ],
                        default="queued",
                        max_length=8,
                    ),
                ),
                ("as_of", models.DateTimeField(help_text="When it was asked for.")),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("error", models.TextField(blank=True)),
                (
                    "sample_share",
                    models.FloatField(default=1.0, help_text="Of the reachable customers."),
                ),
                ("month", models.DateField()),
                ("percent_done", models.PositiveSmallIntegerField(default=0)),
                ("customers", models.PositiveIntegerField(default=0, help_text="In the sample.")),
                (
                    "visits",
                    models.PositiveIntegerField(default=0, help_text="Theirs, in the month."),
                ),
                ("days_with_visits", models.PositiveSmallIntegerField(default=0)),
                (
                    "own_budgets",
                    models.BooleanField(default=True, help_text="The month's, as against today's."),
                ),
                ("optimum", models.FloatField(null=True)),
                (
                    "results",
                    models.JSONField(
                        default=list, help_text="One for each policy, for all customers."
                    ),
                ),
            ],
            options={
                "verbose_name": "policy comparison",
            },
        ),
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
            name="DayTotal",
            fields=[
                ("day", models.DateField(primary_key=True, serialize=False)),
                (
                    "reasons",
                    models.JSONField(default=dict, help_text="How many decisions had each."),
                ),
                (
                    "capacity",
                    models.PositiveBigIntegerField(
                        default=0,
                        help_text="The ads a month that the reachable customers' plans allowed.",
                    ),
                ),
                (
                    "last_decision_id",
                    models.BigIntegerField(default=0, help_text="Of those counted as chances."),
                ),
                (
                    "settled",
                    models.BooleanField(
                        default=False, help_text="No decision can be added any more."
                    ),
                ),
                ("refreshed_at", models.DateTimeField()),
                ("took", models.DurationField(default=datetime.timedelta(0))),
            ],
            options={
                "verbose_name": "allocation report",
            },
        ),
        migrations.CreateModel(
            name="LateChange",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="NumberKey",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("secret", models.BinaryField(default=allocation.redemptions.models.new_secret)),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
            ],
            options={
                "verbose_name": "ad number key",
            },
        ),
        migrations.CreateModel(
            name="PlaceTotal",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "day",
                        "place_id",
                        blank=True,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("day", models.DateField()),
                ("place_id", models.BigIntegerField()),
                ("queries", models.PositiveIntegerField()),
                ("sold", models.PositiveIntegerField()),
                (
                    "unwanted",
                    models.PositiveIntegerField(
                        help_text="No campaign with budget left bid on them."
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Receipt",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("content_type", models.CharField(max_length=20)),
                ("content", models.BinaryField()),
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
                ("receipt_reference", models.CharField(blank=True, max_length=100)),
                (
                    "fee",
                    models.DecimalField(
                        decimal_places=6,
                        max_digits=18,
                        validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                    ),
                ),
                ("points", models.PositiveIntegerField()),
                (
                    "channel",
                    models.CharField(
                        choices=[
                            ("api", "API"),
                            ("till", "Till page"),
                            ("sms", "SMS"),
                            ("offline", "Offline upload"),
                            ("operator", "Call to the operator"),
                            ("complaint", "Upheld complaint"),
                        ],
                        default="api",
                        max_length=10,
                    ),
                ),
                (
                    "at",
                    models.DateTimeField(
                        db_index=True, help_text="When the customer was at the till."
                    ),
                ),
                ("recorded_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "tally_day",
                    models.DateField(
                        editable=False,
                        help_text="The day on which it adds to the store's reputation.",
                        null=True,
                    ),
                ),
                ("voided_at", models.DateTimeField(blank=True, null=True)),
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
                (
                    "cause",
                    models.CharField(
                        choices=[
                            ("nightly", "A new day"),
                            ("change", "Something changed"),
                            ("retry", "The last build failed"),
                            ("request", "Asked for"),
                        ],
                        default="request",
                        max_length=8,
                    ),
                ),
                ("as_of", models.DateTimeField(help_text="The moment that it plans from.")),
                ("started_at", models.DateTimeField(blank=True, null=True)),
                ("finished_at", models.DateTimeField(blank=True, null=True)),
                ("error", models.TextField(blank=True)),
                ("catalog_revision", models.TextField(blank=True)),
                ("customers", models.PositiveBigIntegerField(default=0)),
                ("shards", models.PositiveIntegerField(default=0)),
                ("shards_done", models.PositiveIntegerField(default=0)),
                ("market", models.BinaryField(null=True)),
                ("workings", models.BinaryField(null=True)),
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
        ),
        migrations.CreateModel(
            name="Upload",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("table", models.CharField(max_length=16)),
                ("file_name", models.CharField(max_length=255, verbose_name="file")),
                ("size", models.PositiveBigIntegerField()),
                (
                    "stated",
                    models.JSONField(
                        default=dict, help_text="What its sender said of its conventions."
                    ),
                ),
                ("skip_bad_rows", models.BooleanField(default=False)),
                ("uploaded_at", models.DateTimeField(verbose_name="uploaded")),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("checking", "Checking"),
                            ("ready", "Ready to import"),
                            ("unchanged", "Nothing to change"),
                            ("importing", "Importing"),
                            ("imported", "Imported"),
                            ("refused", "Refused"),
                            ("discarded", "Discarded"),
                        ],
                        default="checking",
                        max_length=10,
                    ),
                ),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("percent_read", models.PositiveSmallIntegerField(default=0)),
                (
                    "result",
                    models.JSONField(default=dict, help_text="An outcome, or why it was refused."),
                ),
            ],
            options={
                "verbose_name": "import",
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="UploadPart",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("content", models.BinaryField()),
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
            name="CampaignTotal",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "split",
                    models.CharField(
                        choices=[
                            ("whole", "Whole"),
                            ("place", "Place"),
                            ("hour", "Hour"),
                            ("segment", "Segment"),
                        ],
                        max_length=8,
                    ),
                ),
                ("day", models.DateField()),
                (
                    "key",
                    models.BigIntegerField(help_text="A place's or a segment's id, or an hour."),
                ),
                ("ads", models.PositiveIntegerField()),
                ("refunds", models.PositiveIntegerField()),
                (
                    "charges",
                    models.DecimalField(
                        decimal_places=6,
                        max_digits=18,
                        validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                    ),
                ),
                (
                    "surcharges",
                    models.DecimalField(
                        decimal_places=6,
                        max_digits=18,
                        validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                    ),
                ),
                ("redemptions", models.PositiveIntegerField()),
                (
                    "fees",
                    models.DecimalField(
                        decimal_places=6,
                        max_digits=18,
                        validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                    ),
                ),
                (
                    "crowd",
                    models.BigIntegerField(
                        help_text="Each customer sets one of 64 bits. Joined over any days and groups, the bits say how many different customers there were at least, and name none."
                    ),
                ),
                (
                    "campaign",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="totals",
                        to="advertisers.campaign",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ChanceTotal",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                (
                    "outcome",
                    models.CharField(
                        choices=[
                            ("won", "Won"),
                            ("outbid", "Outbid"),
                            ("paced", "Budget kept for later"),
                            ("bid_too_low", "Slot kept for a better ad"),
                            ("budget_spent", "Budget or daily limit spent"),
                            ("capped", "Customer at their cap"),
                            ("quiet_hours", "Outside sending hours"),
                        ],
                        max_length=16,
                    ),
                ),
                ("queries", models.PositiveIntegerField()),
                (
                    "campaign",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="chances",
                        to="advertisers.campaign",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Complaint",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "visited_at",
                    models.DateTimeField(help_text="Roughly. Cleared on erasure.", null=True),
                ),
                (
                    "amount",
                    models.DecimalField(
                        blank=True,
                        decimal_places=6,
                        help_text="What they say that they spent.",
                        max_digits=18,
                        null=True,
                        validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                    ),
                ),
                ("note", models.TextField(blank=True)),
                ("filed_at", models.DateTimeField()),
                (
                    "status",
                    models.CharField(
                        choices=[("open", "Open"), ("upheld", "Upheld"), ("rejected", "Rejected")],
                        default="open",
                        max_length=8,
                    ),
                ),
                ("reason", models.TextField(blank=True, help_text="Of the verdict.")),
                ("decided_at", models.DateTimeField(blank=True, null=True)),
                ("decided_by", models.CharField(blank=True, max_length=254)),
                (
                    "ad",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="complaints",
                        to="allocation.ad",
                    ),
                ),
                (
                    "store",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="complaints",
                        to="advertisers.store",
                    ),
                ),
            ],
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
            ],
        ),
        migrations.CreateModel(
            name="Hindsight",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("running", "Running"),
                            ("done", "Done"),
                            ("failed", "Failed"),
                        ],
                        default="queued",
                        max_length=8,
                    ),
                ),
                ("as_of", models.DateTimeField(help_text="When it was asked for.")),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("error", models.TextField(blank=True)),
                (
                    "sample_share",
                    models.FloatField(default=1.0, help_text="Of the reachable customers."),
                ),
                ("first", models.DateField()),
                ("last", models.DateField()),
                ("optimum", models.FloatField(null=True)),
                (
                    "revenue",
                    models.DecimalField(
                        decimal_places=6,
                        help_text="What those days had earned at the same moment.",
                        max_digits=18,
                        null=True,
                        validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        models.F("first"), models.F("last"), name="one_hindsight_a_range"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Lookup",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "outcome",
                    models.CharField(help_text="Valid, or the refusal's code.", max_length=20),
                ),
                (
                    "channel",
                    models.CharField(
                        choices=[
                            ("api", "API"),
                            ("till", "Till page"),
                            ("sms", "SMS"),
                            ("offline", "Offline upload"),
                            ("operator", "Call to the operator"),
                            ("complaint", "Upheld complaint"),
                        ],
                        max_length=10,
                    ),
                ),
                ("at", models.DateTimeField(db_index=True)),
                (
                    "ad",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="lookups",
                        to="allocation.ad",
                    ),
                ),
                (
                    "store",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="advertisers.store",
                    ),
                ),
            ],
            options={
                "verbose_name": "check or wrong guess",
                "verbose_name_plural": "checks and wrong guesses",
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="numberkey",
            trigger=pgtrigger.compiler.Trigger(
                name="revises_keys",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            DELETE FROM common_revision WHERE token IN (\n                SELECT token FROM common_revision WHERE topic = 'keys' FOR UPDATE SKIP LOCKED);\n            INSERT INTO common_revision (token, topic, at)\n            VALUES (gen_random_uuid(), 'keys', clock_timestamp());\n            RETURN NULL;\n        ",
                    hash="e78e49b9a56c5d35888d8a168056e8d3dec95af3",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_revises_keys_4736f",
                    table="allocation_numberkey",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddField(
            model_name="receipt",
            name="complaint",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="receipt",
                to="allocation.complaint",
            ),
        ),
        migrations.AddField(
            model_name="redemption",
            name="ad",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="redemptions",
                to="allocation.ad",
            ),
        ),
        migrations.AddField(
            model_name="redemption",
            name="store",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="redemptions",
                to="advertisers.store",
            ),
        ),
        migrations.AddConstraint(
            model_name="tablebuild",
            constraint=models.UniqueConstraint(
                condition=models.Q(("status__in", ["queued", "running", "serving"])),
                fields=("status",),
                name="one_build_at_each_stage",
            ),
        ),
        migrations.AddField(
            model_name="decision",
            name="build",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="allocation.tablebuild",
            ),
        ),
        migrations.AddField(
            model_name="buildstep",
            name="build",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="steps",
                to="allocation.tablebuild",
            ),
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
        migrations.AddField(
            model_name="upload",
            name="user",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
                verbose_name="by",
            ),
        ),
        migrations.AddField(
            model_name="uploadpart",
            name="upload",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="parts",
                to="allocation.upload",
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
        migrations.AddIndex(
            model_name="ad",
            index=models.Index(
                condition=models.Q(("place__isnull", False)), fields=["at"], name="ad_with_place"
            ),
        ),
        migrations.AddConstraint(
            model_name="ad",
            constraint=models.UniqueConstraint(fields=("number",), name="one_ad_a_number"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="ad",
            trigger=pgtrigger.compiler.Trigger(
                name="note_late_change",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."refunded_at" IS DISTINCT FROM (NEW."refunded_at"))',
                    func="INSERT INTO allocation_latechange (at) VALUES (NEW.at); RETURN NULL;",
                    hash="70820b765108320b9fb0146384d76abfa375f394",
                    operation="UPDATE",
                    pgid="pgtrigger_note_late_change_f4461",
                    table="allocation_ad",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddIndex(
            model_name="campaigntotal",
            index=models.Index(
                fields=["campaign", "split", "day"], name="allocation__campaig_b5b74f_idx"
            ),
        ),
        migrations.AddConstraint(
            model_name="campaigntotal",
            constraint=models.UniqueConstraint(
                models.F("split"),
                models.F("day"),
                models.F("campaign"),
                models.F("key"),
                name="one_campaign_total",
            ),
        ),
        migrations.AddConstraint(
            model_name="chancetotal",
            constraint=models.UniqueConstraint(
                models.F("day"), models.F("campaign"), models.F("outcome"), name="one_chance_total"
            ),
        ),
        migrations.AddIndex(
            model_name="complaint",
            index=models.Index(fields=["status", "id"], name="complaint_queue"),
        ),
        migrations.AddConstraint(
            model_name="complaint",
            constraint=models.UniqueConstraint(
                condition=models.Q(("status", "rejected"), _negated=True),
                fields=("ad",),
                name="one_complaint_an_ad",
            ),
        ),
        migrations.AddIndex(
            model_name="redemption",
            index=models.Index(fields=["store", "id"], name="redemption_by_store"),
        ),
        migrations.AddConstraint(
            model_name="redemption",
            constraint=models.UniqueConstraint(
                condition=models.Q(("voided_at", None)), fields=("ad",), name="redeemed_once"
            ),
        ),
        migrations.AddConstraint(
            model_name="redemption",
            constraint=models.UniqueConstraint(
                fields=("confirmation_number", "store"), name="one_confirmation_a_number"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="redemption",
            trigger=pgtrigger.compiler.Trigger(
                name="note_late_change",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="INSERT INTO allocation_latechange (at) VALUES (NEW.at); RETURN NULL;",
                    hash="03c8b46bc77432eced02741ccc2640a98de7f1b0",
                    operation="INSERT OR UPDATE",
                    pgid="pgtrigger_note_late_change_f3d30",
                    table="allocation_redemption",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddIndex(
            model_name="decision",
            index=models.Index(fields=["at"], name="decision_by_time"),
        ),
        migrations.AddIndex(
            model_name="decision",
            index=models.Index(fields=["customer"], name="decision_by_customer"),
        ),
    ]
