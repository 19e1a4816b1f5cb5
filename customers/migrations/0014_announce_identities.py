import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [
        ("customers", "0013_trails"),
    ]

    operations = [
        pgtrigger.migrations.AddTrigger(
            model_name="customer",
            trigger=pgtrigger.compiler.Trigger(
                name="announces_identity",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n                    PERFORM pg_notify('customer_identities', (NEW.id / 500)::text);\n                    RETURN NULL;\n                ",
                    hash="d4366af91633534c268529311a435f1363b84cd0",
                    operation='INSERT OR UPDATE OF "external_id", "phone", "imsi_digest"',
                    pgid="pgtrigger_announces_identity_bd06d",
                    table="customers_customer",
                    when="AFTER",
                ),
            ),
        ),
    ]
