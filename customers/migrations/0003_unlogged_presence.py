from django.db import migrations


class Migration(migrations.Migration):
    """Rows are rewritten at every sighting, so pages keep room for the new versions."""

    dependencies = [("customers", "0002_partition_visits")]

    operations = [
        migrations.RunSQL("ALTER TABLE customers_presence SET UNLOGGED, SET (fillfactor = 50)")
    ]
