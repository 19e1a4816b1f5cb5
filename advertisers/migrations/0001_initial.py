from decimal import Decimal

import django.core.validators
import django.db.models.deletion
import django.utils.timezone
import pgtrigger.compiler
import pgtrigger.migrations
from django.conf import settings
from django.db import migrations, models

import common.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("customers", "0001_initial"),
        ("places", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Advertiser",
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
                ("name", models.CharField(help_text="Opens every ad.", max_length=200)),
                ("category", models.CharField(blank=True, max_length=100)),
                (
                    "email",
                    models.EmailField(
                        blank=True, help_text="For budget warnings and invoices.", max_length=254
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("pending", "Awaiting approval"),
                            ("approved", "Approved"),
                            ("rejected", "Rejected"),
                            ("suspended", "Suspended"),
                        ],
                        default="pending",
                        max_length=10,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Bid",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("category", models.CharField(blank=True, max_length=100)),
                ("market_area", models.CharField(blank=True, max_length=100)),
                (
                    "within_m",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="From any of the advertiser's stores.",
                        null=True,
                        verbose_name="distance (m)",
                    ),
                ),
                (
                    "days",
                    models.PositiveSmallIntegerField(
                        default=127,
                        help_text="Bit 0 is Monday.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(127),
                        ],
                    ),
                ),
                (
                    "start_minute",
                    models.PositiveSmallIntegerField(
                        default=0, validators=[django.core.validators.MaxValueValidator(1439)]
                    ),
                ),
                (
                    "end_minute",
                    models.PositiveSmallIntegerField(
                        default=1440,
                        help_text="Not included. Before the start, the hours run into the next day.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(1440),
                        ],
                    ),
                ),
                (
                    "amount",
                    models.DecimalField(
                        decimal_places=6,
                        max_digits=18,
                        validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Budget",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("month", models.DateField()),
                (
                    "amount",
                    models.DecimalField(
                        decimal_places=6,
                        max_digits=18,
                        validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                    ),
                ),
                (
                    "daily_limit",
                    models.DecimalField(
                        blank=True,
                        decimal_places=6,
                        max_digits=18,
                        null=True,
                        validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                    ),
                ),
                (
                    "terms_since",
                    models.DateField(
                        help_text="The first day that was charged only under this daily limit.",
                        null=True,
                    ),
                ),
                (
                    "ceiling",
                    models.DecimalField(
                        decimal_places=6,
                        help_text="The most that it may have spent, if it was once higher.",
                        max_digits=18,
                        validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="BudgetLane",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("allowance", models.BigIntegerField(default=0)),
                ("spent", models.BigIntegerField(default=0)),
                ("day", models.DateField(help_text="Null if there is no daily limit.", null=True)),
                ("day_allowance", models.BigIntegerField(default=0)),
                ("day_spent", models.BigIntegerField(default=0)),
            ],
        ),
        migrations.CreateModel(
            name="Campaign",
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
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("draft", "Draft"),
                            ("active", "Active"),
                            ("paused", "Paused"),
                            ("ended", "Ended"),
                        ],
                        default="draft",
                        max_length=8,
                    ),
                ),
                ("starts_on", models.DateField(blank=True, help_text="Blank: at once.", null=True)),
                (
                    "ends_on",
                    models.DateField(
                        blank=True, help_text="The last day. Blank: never.", null=True
                    ),
                ),
                (
                    "offer",
                    models.CharField(help_text="The middle of the ad's text.", max_length=320),
                ),
                ("picture", models.ImageField(blank=True, upload_to="pictures/")),
                (
                    "review",
                    models.CharField(
                        choices=[
                            ("pending", "Awaiting approval"),
                            ("approved", "Approved"),
                            ("rejected", "Rejected"),
                        ],
                        default="pending",
                        max_length=8,
                    ),
                ),
                ("review_note", models.CharField(blank=True, max_length=500)),
                (
                    "monthly_budget",
                    models.DecimalField(
                        decimal_places=6,
                        help_text="Caps the charges for ads. Success fees come on top.",
                        max_digits=18,
                        validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                    ),
                ),
                (
                    "daily_limit",
                    models.DecimalField(
                        blank=True,
                        decimal_places=6,
                        help_text="Blank: no limit.",
                        max_digits=18,
                        null=True,
                        validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                    ),
                ),
                (
                    "success_fee",
                    models.DecimalField(
                        decimal_places=6,
                        default=Decimal("0"),
                        help_text="Paid for each ad that is redeemed.",
                        max_digits=18,
                        validators=[django.core.validators.MinValueValidator(Decimal("0"))],
                    ),
                ),
                (
                    "min_age",
                    models.PositiveSmallIntegerField(
                        default=0,
                        help_text="Above 0, customers of unknown age get no ad.",
                        verbose_name="minimum age",
                    ),
                ),
                (
                    "any_store",
                    models.BooleanField(
                        default=True,
                        help_text="Every store may take an ad's number, not only the one it names.",
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ClosedMonth",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("month", models.DateField(unique=True)),
                (
                    "points_since",
                    models.DateField(
                        help_text="The first month whose points its statements count."
                    ),
                ),
                ("closed_at", models.DateTimeField()),
                (
                    "billed_at",
                    models.DateTimeField(
                        blank=True,
                        help_text="When its invoices and statements were written.",
                        null=True,
                    ),
                ),
                ("statements", models.PositiveIntegerField(default=0)),
            ],
        ),
        migrations.CreateModel(
            name="Fraud",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "complaint_id",
                    models.BigIntegerField(
                        help_text="Complaints are above this package.", unique=True
                    ),
                ),
                ("day", models.DateField(help_text="Of the verdict.")),
            ],
        ),
        migrations.CreateModel(
            name="Invitation",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("email", models.EmailField(max_length=254)),
                (
                    "role",
                    models.CharField(
                        choices=[
                            ("owner", "Owner"),
                            ("manager", "Manager"),
                            ("viewer", "Viewer"),
                            ("cashier", "Cashier"),
                        ],
                        max_length=8,
                    ),
                ),
                ("digest", models.CharField(editable=False, max_length=64, unique=True)),
                ("expires_at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Invoice",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("number", models.CharField(max_length=20, unique=True)),
                ("month", models.DateField(db_index=True)),
                ("issuer", models.CharField(max_length=30)),
                ("billed_to", models.CharField(max_length=200)),
                ("currency", models.CharField(max_length=3)),
                (
                    "subtotal",
                    models.DecimalField(
                        decimal_places=6, help_text="The exact sum of its lines.", max_digits=18
                    ),
                ),
                (
                    "total",
                    models.DecimalField(
                        decimal_places=6,
                        help_text="Rounded to the currency's smallest coin.",
                        max_digits=18,
                    ),
                ),
                ("issued_at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="InvoiceLine",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("campaign_name", models.CharField(max_length=200)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("ad", "Ad"),
                            ("surcharge", "Surcharge"),
                            ("refund", "Refund"),
                            ("fee", "Success fee"),
                            ("fee_refund", "Success fee refund"),
                        ],
                        max_length=10,
                    ),
                ),
                ("count", models.PositiveIntegerField()),
                ("amount", models.DecimalField(decimal_places=6, max_digits=18)),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="LedgerEntry",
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
                            ("ad", "Ad"),
                            ("surcharge", "Surcharge"),
                            ("refund", "Refund"),
                            ("fee", "Success fee"),
                            ("fee_refund", "Success fee refund"),
                        ],
                        max_length=10,
                    ),
                ),
                ("amount", models.DecimalField(decimal_places=6, max_digits=18)),
                ("ad_id", models.BigIntegerField()),
                ("redemption_id", models.BigIntegerField(blank=True, null=True)),
                (
                    "budget_day",
                    models.DateField(
                        blank=True,
                        help_text="The day whose budget it counts against; none for fees.",
                        null=True,
                    ),
                ),
                ("month", models.DateField(help_text="The invoice that it goes on.")),
                ("at", models.DateTimeField()),
            ],
            options={
                "verbose_name_plural": "money ledger",
            },
        ),
        migrations.CreateModel(
            name="Letter",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("address", models.EmailField(default="", max_length=254)),
                ("occasion", models.CharField(blank=True, max_length=100, null=True)),
                ("subject", models.TextField()),
                ("body", models.TextField()),
                ("created_at", models.DateTimeField()),
                (
                    "due_at",
                    models.DateTimeField(
                        db_index=True, help_text="Null once sent or given up.", null=True
                    ),
                ),
                ("sent_at", models.DateTimeField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Member",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "role",
                    models.CharField(
                        choices=[
                            ("owner", "Owner"),
                            ("manager", "Manager"),
                            ("viewer", "Viewer"),
                            ("cashier", "Cashier"),
                        ],
                        max_length=8,
                    ),
                ),
                (
                    "joined_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ScoreOverride",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "score",
                    models.PositiveSmallIntegerField(
                        validators=[django.core.validators.MaxValueValidator(100)]
                    ),
                ),
                ("note", models.CharField(help_text="The store sees this.", max_length=500)),
                (
                    "last_day",
                    models.DateField(blank=True, help_text="Blank: until it is lifted.", null=True),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Store",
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
                ("address", models.CharField(blank=True, max_length=200)),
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
                    "phone",
                    models.CharField(
                        blank=True,
                        help_text="Ad numbers texted from this phone are redeemed.",
                        max_length=16,
                    ),
                ),
                ("active", models.BooleanField(default=True)),
                (
                    "standing",
                    models.CharField(
                        choices=[
                            ("good", "Good"),
                            ("surcharged", "Surcharged"),
                            ("suspended", "Suspended"),
                        ],
                        default="good",
                        editable=False,
                        max_length=10,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="StoreDay",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField(db_index=True)),
                ("ads", models.PositiveIntegerField(db_default=0)),
                ("redeemed", models.PositiveIntegerField(db_default=0)),
            ],
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="advertiser",
            trigger=pgtrigger.compiler.Trigger(
                name="revises_catalog",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            DELETE FROM common_revision WHERE token IN (\n                SELECT token FROM common_revision WHERE topic = 'catalog' FOR UPDATE SKIP LOCKED);\n            INSERT INTO common_revision (token, topic, at)\n            VALUES (gen_random_uuid(), 'catalog', clock_timestamp());\n            RETURN NULL;\n        ",
                    hash="36b4380d941e3138257c95bc2c9faf36461c3139",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_revises_catalog_c75da",
                    table="advertisers_advertiser",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddField(
            model_name="bid",
            name="place",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                to="places.place",
            ),
        ),
        migrations.AddField(
            model_name="bid",
            name="segment",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                to="customers.segment",
            ),
        ),
        migrations.AddField(
            model_name="budgetlane",
            name="budget",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="lanes",
                to="advertisers.budget",
            ),
        ),
        migrations.AddField(
            model_name="campaign",
            name="advertiser",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="campaigns",
                to="advertisers.advertiser",
            ),
        ),
        migrations.AddField(
            model_name="budget",
            name="campaign",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="budgets",
                to="advertisers.campaign",
            ),
        ),
        migrations.AddField(
            model_name="bid",
            name="campaign",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="bids",
                to="advertisers.campaign",
            ),
        ),
        migrations.AddField(
            model_name="invitation",
            name="advertiser",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="invitations",
                to="advertisers.advertiser",
            ),
        ),
        migrations.AddField(
            model_name="invoice",
            name="advertiser",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="invoices",
                to="advertisers.advertiser",
            ),
        ),
        migrations.AddField(
            model_name="invoiceline",
            name="campaign",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="advertisers.campaign",
            ),
        ),
        migrations.AddField(
            model_name="invoiceline",
            name="invoice",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="lines",
                to="advertisers.invoice",
            ),
        ),
        migrations.AddField(
            model_name="ledgerentry",
            name="campaign",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="entries",
                to="advertisers.campaign",
            ),
        ),
        migrations.AddConstraint(
            model_name="letter",
            constraint=models.UniqueConstraint(
                models.F("occasion"), models.F("address"), name="one_letter_each"
            ),
        ),
        migrations.AddField(
            model_name="member",
            name="advertiser",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="members",
                to="advertisers.advertiser",
            ),
        ),
        migrations.AddField(
            model_name="member",
            name="user",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="member",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="store",
            name="advertiser",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="stores",
                to="advertisers.advertiser",
            ),
        ),
        migrations.AddField(
            model_name="scoreoverride",
            name="store",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="override",
                to="advertisers.store",
            ),
        ),
        migrations.AddField(
            model_name="fraud",
            name="store",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="frauds",
                to="advertisers.store",
            ),
        ),
        migrations.CreateModel(
            name="StoreReputation",
            fields=[],
            options={
                "verbose_name": "reputation",
                "verbose_name_plural": "reputation",
                "proxy": True,
                "indexes": [],
                "constraints": [],
            },
            bases=("advertisers.store",),
        ),
        migrations.AddField(
            model_name="storeday",
            name="store",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to="advertisers.store",
            ),
        ),
        migrations.AddConstraint(
            model_name="budgetlane",
            constraint=models.CheckConstraint(
                condition=models.Q(("spent__gte", 0), ("spent__lte", models.F("allowance"))),
                name="never_past_the_budget",
            ),
        ),
        migrations.AddConstraint(
            model_name="budgetlane",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("day", None), ("day_spent__lte", models.F("day_allowance")), _connector="OR"
                ),
                name="never_past_the_daily_limit",
            ),
        ),
        migrations.AddConstraint(
            model_name="campaign",
            constraint=models.CheckConstraint(
                condition=models.Q(("starts_on__lte", models.F("ends_on"))),
                name="campaign_dates_in_order",
                violation_error_message="A campaign cannot end before it starts.",
            ),
        ),
        migrations.AddConstraint(
            model_name="campaign",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("daily_limit__gte", 0), ("monthly_budget__gte", 0), ("success_fee__gte", 0)
                ),
                name="campaign_amounts_not_negative",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="campaign",
            trigger=pgtrigger.compiler.Trigger(
                name="revises_catalog",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            DELETE FROM common_revision WHERE token IN (\n                SELECT token FROM common_revision WHERE topic = 'catalog' FOR UPDATE SKIP LOCKED);\n            INSERT INTO common_revision (token, topic, at)\n            VALUES (gen_random_uuid(), 'catalog', clock_timestamp());\n            RETURN NULL;\n        ",
                    hash="0f878ae4e89b6454635d11f8a0822ecb3bf189a2",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_revises_catalog_71adc",
                    table="advertisers_campaign",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="budget",
            constraint=models.UniqueConstraint(
                models.F("campaign"), models.F("month"), name="one_budget_a_month"
            ),
        ),
        migrations.AddConstraint(
            model_name="bid",
            constraint=models.CheckConstraint(
                condition=models.Q(("amount__gte", 0)), name="bid_not_negative"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="bid",
            trigger=pgtrigger.compiler.Trigger(
                name="revises_catalog",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            DELETE FROM common_revision WHERE token IN (\n                SELECT token FROM common_revision WHERE topic = 'catalog' FOR UPDATE SKIP LOCKED);\n            INSERT INTO common_revision (token, topic, at)\n            VALUES (gen_random_uuid(), 'catalog', clock_timestamp());\n            RETURN NULL;\n        ",
                    hash="6080a967d72eb23f2ce3c8b4b2d5955586eb27ba",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_revises_catalog_a68bd",
                    table="advertisers_bid",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="invitation",
            constraint=models.UniqueConstraint(
                models.F("advertiser"), models.F("email"), name="one_invitation_each"
            ),
        ),
        migrations.AddConstraint(
            model_name="invoice",
            constraint=models.UniqueConstraint(
                models.F("advertiser"), models.F("month"), name="one_invoice_a_month"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="invoice",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="95c5e6f9ea0867528b55a55a6009d809eacf5aea",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_8084c",
                    table="advertisers_invoice",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="invoiceline",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="e70e43b82d6ffdda74bc4f7b67c2a25c2611f3d9",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_d0d59",
                    table="advertisers_invoiceline",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddIndex(
            model_name="ledgerentry",
            index=models.Index(
                fields=["campaign", "budget_day"], name="advertisers_campaig_75f617_idx"
            ),
        ),
        migrations.AddIndex(
            model_name="ledgerentry",
            index=models.Index(fields=["month", "campaign"], name="advertisers_month_b357c7_idx"),
        ),
        migrations.AddConstraint(
            model_name="ledgerentry",
            constraint=models.UniqueConstraint(
                condition=models.Q(("redemption_id", None)),
                fields=("ad_id", "kind"),
                name="charged_once",
            ),
        ),
        migrations.AddConstraint(
            model_name="ledgerentry",
            constraint=models.UniqueConstraint(
                condition=models.Q(("redemption_id__isnull", False)),
                fields=("redemption_id", "kind"),
                name="fee_once",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="ledgerentry",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="d7ef413f12d74f7bb31fdbb9f432d838a8823e2b",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_31a46",
                    table="advertisers_ledgerentry",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="store",
            constraint=models.UniqueConstraint(
                condition=models.Q(("phone", ""), _negated=True),
                fields=("phone",),
                name="one_store_a_phone",
                violation_error_message="Another store is registered with this phone.",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="store",
            trigger=pgtrigger.compiler.Trigger(
                name="revises_catalog",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            DELETE FROM common_revision WHERE token IN (\n                SELECT token FROM common_revision WHERE topic = 'catalog' FOR UPDATE SKIP LOCKED);\n            INSERT INTO common_revision (token, topic, at)\n            VALUES (gen_random_uuid(), 'catalog', clock_timestamp());\n            RETURN NULL;\n        ",
                    hash="83686a3d53752536c7da32feaa4404fe0d0a69c1",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_revises_catalog_9a193",
                    table="advertisers_store",
                    when="AFTER",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="fraud",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="66ece5b92eaa780c398d0dfe5835d78852516362",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_8937f",
                    table="advertisers_fraud",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="storeday",
            constraint=models.UniqueConstraint(
                models.F("store"), models.F("day"), name="one_tally_a_day"
            ),
        ),
    ]
