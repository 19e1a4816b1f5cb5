from django.db import migrations


class Migration(migrations.Migration):
    """A withdrawal of location consent used to leave places on ads and decisions."""

    dependencies = [("customers", "0007_terms"), ("allocation", "0002_partition_decisions")]

    operations = [
        migrations.RunSQL(
            f"""
            UPDATE {table} SET place_id = NULL WHERE place_id IS NOT NULL AND customer_id IN (
                SELECT id FROM customers_customer WHERE NOT location_consent)
            """,
            migrations.RunSQL.noop,
        )
        for table in ("allocation_ad", "allocation_decision")
    ]
