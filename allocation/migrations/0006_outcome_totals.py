import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("allocation", "0005_traffic_curve")]

    operations = [
        migrations.RenameModel("ChanceTotal", "OutcomeTotal"),
        migrations.AlterField(
            model_name="daytotal",
            name="last_decision_id",
            field=models.BigIntegerField(default=0, help_text="Of those in the outcome totals."),
        ),
        migrations.AlterField(
            model_name="outcometotal",
            name="campaign",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to="advertisers.campaign",
            ),
        ),
    ]
