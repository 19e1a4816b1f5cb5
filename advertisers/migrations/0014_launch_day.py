from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("advertisers", "0013_automatic_bids")]

    operations = [
        migrations.AddField(
            model_name="campaign",
            name="launched_at",
            field=models.DateTimeField(
                editable=False,
                help_text="Its last launch or approval before its first ad. Null: when it was made.",
                null=True,
            ),
        ),
    ]
