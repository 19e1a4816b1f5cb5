from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("customers", "0023_doubted_grants"),
    ]

    operations = [
        migrations.AddField(
            model_name="networkgrant",
            name="requests",
            field=models.PositiveSmallIntegerField(
                db_default=0, default=0, help_text="For their consent, since they last gave it."
            ),
        ),
    ]
