from django.db import migrations


class Migration(migrations.Migration):
    """Django cannot declare a partitioned table, so the one that it made is replaced while empty."""

    dependencies = [("allocation", "0001_initial")]

    operations = [
        migrations.RunSQL(
            """
            CREATE TABLE plain (LIKE allocation_decision INCLUDING CONSTRAINTS);
            DROP TABLE allocation_decision;
            CREATE TABLE allocation_decision (LIKE plain INCLUDING CONSTRAINTS) PARTITION BY RANGE (at);
            DROP TABLE plain;
            CREATE TABLE allocation_decision_default PARTITION OF allocation_decision DEFAULT;
            CREATE SEQUENCE allocation_decision_id_seq OWNED BY allocation_decision.id;
            ALTER TABLE allocation_decision ALTER id SET DEFAULT nextval('allocation_decision_id_seq');
            CREATE INDEX decision_by_time ON allocation_decision (at);
            CREATE INDEX decision_by_customer ON allocation_decision (customer_id);
            CREATE INDEX decision_by_id ON allocation_decision (id);
            """
        )
    ]
