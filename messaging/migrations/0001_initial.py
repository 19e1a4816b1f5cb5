import django.db.models.deletion
import django.utils.timezone
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models

import messaging.models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Part",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("number", models.PositiveSmallIntegerField()),
                (
                    "reference",
                    models.CharField(
                        help_text="The gateway's id, which receipts quote.", max_length=65
                    ),
                ),
                ("delivered", models.BooleanField(default=False)),
            ],
        ),
        migrations.CreateModel(
            name="PictureLink",
            fields=[
                (
                    "token",
                    models.CharField(
                        default=messaging.models.new_picture_token,
                        max_length=16,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("picture", models.CharField(max_length=200, unique=True)),
            ],
        ),
        migrations.CreateModel(
            name="Reply",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("phone", models.CharField(max_length=16)),
                ("body", models.TextField()),
                ("gateway", models.CharField(max_length=10)),
                (
                    "reference",
                    models.CharField(
                        blank=True, help_text="The gateway's id for it.", max_length=65
                    ),
                ),
                (
                    "pieces",
                    models.JSONField(
                        default=dict, help_text="Of a long text, until all have come."
                    ),
                ),
                ("received_at", models.DateTimeField()),
                (
                    "due_at",
                    models.DateTimeField(
                        help_text="When to handle it. Empty once handled.", null=True
                    ),
                ),
                ("outcome", models.CharField(blank=True, max_length=32)),
            ],
            options={
                "verbose_name_plural": "replies",
            },
        ),
        migrations.CreateModel(
            name="Suppression",
            fields=[
                ("digest", models.CharField(max_length=64, primary_key=True, serialize=False)),
                ("at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Message",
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
                        choices=[("ad", "Ad"), ("notice", "Notice"), ("reply", "Answer")],
                        max_length=8,
                    ),
                ),
                ("phone", models.CharField(max_length=16)),
                ("body", models.TextField()),
                (
                    "picture",
                    models.CharField(
                        blank=True, help_text="Its name in the uploads.", max_length=200
                    ),
                ),
                (
                    "timezone",
                    models.CharField(
                        blank=True, help_text="Of an ad's sending hours.", max_length=64
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("sending", "Sending"),
                            ("unknown", "Unknown"),
                            ("sent", "Sent"),
                            ("delivered", "Delivered"),
                            ("failed", "Failed"),
                            ("expired", "Expired"),
                            ("cancelled", "Cancelled"),
                        ],
                        default="queued",
                        max_length=10,
                    ),
                ),
                (
                    "reason",
                    models.CharField(
                        blank=True, help_text="Why it has not arrived.", max_length=200
                    ),
                ),
                (
                    "simulated",
                    models.BooleanField(
                        default=False,
                        help_text="Queued in a demo or a replay, so it can only be recorded.",
                    ),
                ),
                ("gateway", models.CharField(blank=True, max_length=10)),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("retry_at", models.DateTimeField(blank=True, null=True)),
                ("not_after", models.DateTimeField(help_text="Later than this, it is dropped.")),
                ("sent_at", models.DateTimeField(blank=True, null=True)),
                (
                    "acknowledged",
                    models.BooleanField(
                        default=False, help_text="The failure of this ad has been dealt with."
                    ),
                ),
            ],
            options={
                "verbose_name": "text",
                "indexes": [
                    models.Index(fields=["phone"], name="message_by_phone"),
                    models.Index(
                        condition=models.Q(("status", "queued")),
                        fields=["-kind", "id"],
                        name="message_queue",
                    ),
                    models.Index(
                        condition=models.Q(
                            ("status__in", ["sending", "unknown", "failed", "expired", "cancelled"])
                        ),
                        fields=["status", "id"],
                        name="message_troubles",
                    ),
                    models.Index(
                        condition=models.Q(
                            ("acknowledged", False),
                            ("kind", "ad"),
                            ("status__in", ["failed", "expired", "cancelled"]),
                        ),
                        fields=["id"],
                        name="message_awaiting_refund",
                    ),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            ("simulated", False), ("gateway__in", ["", "built-in"]), _connector="OR"
                        ),
                        name="simulated_texts_stay_here",
                    )
                ],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="message",
            trigger=pgtrigger.compiler.Trigger(
                name="mark_simulated",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n                    NEW.simulated := EXISTS (SELECT FROM common_carrier WHERE simulated);\n                    RETURN NEW;\n                ",
                    hash="d139e544aaa9c2ed652e7de2e0c6df51ac32d417",
                    operation="INSERT",
                    pgid="pgtrigger_mark_simulated_1c17b",
                    table="messaging_message",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="part",
            name="message",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="parts",
                to="messaging.message",
            ),
        ),
        migrations.AddIndex(
            model_name="reply",
            index=models.Index(fields=["phone"], name="reply_by_phone"),
        ),
        migrations.AddIndex(
            model_name="reply",
            index=models.Index(
                condition=models.Q(("due_at", None), _negated=True),
                fields=["due_at"],
                name="reply_queue",
            ),
        ),
        migrations.AddIndex(
            model_name="part",
            index=models.Index(fields=["reference"], name="part_by_reference"),
        ),
        migrations.AddConstraint(
            model_name="part",
            constraint=models.UniqueConstraint(
                models.F("message"), models.F("number"), name="one_part_a_number"
            ),
        ),
    ]
