from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("common", "0009_stays_from_cells"),
    ]

    operations = [
        migrations.AddField(
            model_name="heartbeat",
            name="backlog",
            field=models.BigIntegerField(
                db_default=0, help_text="Records that it has yet to take."
            ),
        ),
        migrations.AddField(
            model_name="heartbeat",
            name="backlog_since",
            field=models.DateTimeField(help_text="When the oldest was written.", null=True),
        ),
    ]
