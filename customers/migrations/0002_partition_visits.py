from django.db import migrations


class Migration(migrations.Migration):
    """Django cannot declare a partitioned table, so the one that it made is replaced while empty."""

    dependencies = [("customers", "0001_initial")]

    operations = [
        migrations.RunSQL(
            """
            CREATE TABLE plain (LIKE customers_visit INCLUDING CONSTRAINTS);
            DROP TABLE customers_visit;
            CREATE TABLE customers_visit (LIKE plain INCLUDING CONSTRAINTS) PARTITION BY RANGE (slot);
            DROP TABLE plain;
            CREATE TABLE customers_visit_default PARTITION OF customers_visit DEFAULT;
            CREATE SEQUENCE customers_visit_id_seq OWNED BY customers_visit.id;
            ALTER TABLE customers_visit ALTER id SET DEFAULT nextval('customers_visit_id_seq');
            ALTER TABLE customers_visit ADD CONSTRAINT one_visit_a_slot UNIQUE (customer_id, slot)
                INCLUDE (place_id, at);  -- so that a shard of a rebuild reads the index alone
            CREATE INDEX visit_by_id ON customers_visit USING brin (id) WITH (autosummarize = on);
            """
        )
    ]
