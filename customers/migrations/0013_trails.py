import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("customers", "0012_feed_counts"),
    ]

    operations = [
        migrations.CreateModel(
            name="PastPresence",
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
                ("seen", models.FloatField(help_text="The latest fine sighting, in Unix seconds.")),
                (
                    "state",
                    models.TextField(help_text="The places that they are staying in, as JSON."),
                ),
                (
                    "trail_seen",
                    models.FloatField(db_default=0, help_text="The latest coarse sighting."),
                ),
                (
                    "trail",
                    models.BinaryField(
                        db_default=b"", help_text="The coarse stay, as `places.trails` packs it."
                    ),
                ),
                (
                    "written",
                    models.FloatField(
                        db_default=0, help_text="When a batch last changed this row."
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.AddField(
            model_name="presence",
            name="trail",
            field=models.BinaryField(
                db_default=b"", help_text="The coarse stay, as `places.trails` packs it."
            ),
        ),
        migrations.AddField(
            model_name="presence",
            name="trail_seen",
            field=models.FloatField(db_default=0, help_text="The latest coarse sighting."),
        ),
        migrations.AddField(
            model_name="presence",
            name="written",
            field=models.FloatField(db_default=0, help_text="When a batch last changed this row."),
        ),
        migrations.AlterField(
            model_name="presence",
            name="seen",
            field=models.FloatField(help_text="The latest fine sighting, in Unix seconds."),
        ),
        migrations.AlterField(
            model_name="presence",
            name="state",
            field=models.TextField(help_text="The places that they are staying in, as JSON."),
        ),
        migrations.RunSQL(
            "ALTER TABLE customers_pastpresence SET UNLOGGED, SET (fillfactor = 50)",
            migrations.RunSQL.noop,
        ),
    ]
