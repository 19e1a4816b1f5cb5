import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("allocation", "0002_partition_decisions"),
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
                ("first_customer", models.BigIntegerField(null=True)),
                ("last_customer", models.BigIntegerField(null=True)),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
            ],
        ),
        migrations.RemoveConstraint(
            model_name="tablebuild",
            name="one_build_serves",
        ),
        migrations.AddField(
            model_name="tablebuild",
            name="catalog_revision",
            field=models.TextField(blank=True),
        ),
        migrations.AddField(
            model_name="tablebuild",
            name="cause",
            field=models.CharField(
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
        migrations.AddField(
            model_name="tablebuild",
            name="customers",
            field=models.PositiveBigIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="tablebuild",
            name="market",
            field=models.BinaryField(null=True),
        ),
        migrations.AddField(
            model_name="tablebuild",
            name="shards",
            field=models.PositiveIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="tablebuild",
            name="shards_done",
            field=models.PositiveIntegerField(default=0),
        ),
        migrations.AddField(
            model_name="tablebuild",
            name="started_at",
            field=models.DateTimeField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="tablebuild",
            name="workings",
            field=models.BinaryField(null=True),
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
            model_name="buildstep",
            name="build",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="steps",
                to="allocation.tablebuild",
            ),
        ),
    ]
