from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("allocation", "0004_bidders_and_exposures")]

    operations = [
        migrations.RenameField("tablebuild", "workings", "fit_state"),
        migrations.AddField("tablebuild", "traffic", models.BinaryField(null=True)),
        migrations.AlterField(
            "buildstep",
            "kind",
            models.CharField(
                choices=[("survey", "Fit"), ("bound", "Bound"), ("shard", "Shard")],
                default="survey",
                max_length=6,
            ),
        ),
    ]
