from django.db import migrations


class Migration(migrations.Migration):
    """Django cannot declare a partitioned table, so the one that it made is replaced."""

    dependencies = [("allocation", "0002_partition_decisions")]

    operations = [
        migrations.RunSQL(
            """
            DROP TABLE allocation_customertable;
            CREATE TABLE allocation_customertable (
                customer_id bigint, build_id bigint, "row" bytea NOT NULL,
                PRIMARY KEY (customer_id, build_id)
            ) PARTITION BY LIST (build_id);
            """
        ),
    ]
