from typing import Any

from django.db import migrations

from messaging import digests


def key_stored_digests(apps: Any, schema_editor: Any) -> None:
    """Both kinds in one transaction, so that neither is ever keyed without the other."""
    columns = [("messaging_suppression", "digest"), ("customers_customer", "erased_phone_digest")]
    keyed_any = False
    with schema_editor.connection.cursor() as cursor:
        for table, column in columns:
            cursor.execute(f"SELECT DISTINCT {column} FROM {table} WHERE {column} <> ''")
            plain = [digest for (digest,) in cursor.fetchall()]
            keyed_any = keyed_any or bool(plain)
            cursor.execute(
                f"UPDATE {table} SET {column} = new FROM unnest(%s::text[], %s::text[]) "
                f"AS pairs (old, new) WHERE {column} = old",
                [plain, [digests.keyed(digest) for digest in plain]],
            )
    if keyed_any:
        apps.get_model("messaging", "PhoneKey").objects.create(fingerprint=digests.fingerprint())
        digests.save_key()


class Migration(migrations.Migration):
    dependencies = [
        ("messaging", "0002_hours_faults_and_phone_key"),
        ("customers", "0001_initial"),
    ]
    operations = [migrations.RunPython(key_stored_digests)]
