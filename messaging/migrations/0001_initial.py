import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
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
                        choices=[("ad", "Ad"), ("notice", "Notice"), ("reply", "Reply")],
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
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("not_after", models.DateTimeField(help_text="Later than this, it is dropped.")),
                ("sent_at", models.DateTimeField(blank=True, null=True)),
            ],
            options={
                "indexes": [
                    models.Index(fields=["phone"], name="message_by_phone"),
                    models.Index(
                        condition=models.Q(("status", "queued")),
                        fields=["id"],
                        name="message_queue",
                    ),
                ],
            },
        ),
    ]
