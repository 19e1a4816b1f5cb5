from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("customers", "0005_bills_and_prorated_statements")]

    operations = [
        migrations.RemoveConstraint("crossing", "one_last_crossing"),
        migrations.RenameModel("Crossing", "LastGeofenceEvent"),
        migrations.AddConstraint(
            "lastgeofenceevent",
            models.UniqueConstraint("customer", "place", name="one_last_geofence_event"),
        ),
        migrations.RenameField("presence", "trail", "state"),
        migrations.AlterField(
            "presence", "state", models.TextField(help_text="A `places.dwell.DwellState`, as JSON.")
        ),
    ]
