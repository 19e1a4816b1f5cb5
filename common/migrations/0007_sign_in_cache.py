from django.db import migrations


class Migration(migrations.Migration):
    """The table that `createcachetable` would make for the CACHES setting."""

    dependencies = [("common", "0006_key_expiry")]

    operations = [
        migrations.RunSQL(
            """
            CREATE TABLE IF NOT EXISTS sign_in_cache (
                cache_key varchar(255) PRIMARY KEY, value text NOT NULL, expires timestamptz NOT NULL
            )
            """,
            "DROP TABLE sign_in_cache",
        )
    ]
