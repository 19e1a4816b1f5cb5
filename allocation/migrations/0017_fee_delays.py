from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("allocation", "0016_fixed_terms")]

    operations = [
        # A missing tally is counted again from the ads.
        migrations.RunSQL("DELETE FROM allocation_storedfeetally", migrations.RunSQL.noop),
        migrations.AddField(
            model_name="storedfeetally",
            name="delays",
            field=models.BigIntegerField(db_default=0),
        ),
        migrations.AddField(
            model_name="storedfeetally",
            name="out_times",
            field=models.BigIntegerField(db_default=0),
        ),
    ]
