from django.db import migrations


class Migration(migrations.Migration):
    """Rows are rewritten at every sighting, so pages keep room for the new versions."""

    dependencies = [("customers", "0004_joining_and_stays")]

    operations = [
        migrations.RunSQL("ALTER TABLE customers_presence SET UNLOGGED, SET (fillfactor = 50)")
    ]
