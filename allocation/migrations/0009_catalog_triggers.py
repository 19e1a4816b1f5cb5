"""Each statement that changes the catalog gives the parts that it touched new tokens.

See `allocation.tables.catalog_changes`. A new row rather than an update, so that two editors never
wait for each other.
"""

from django.db import migrations

FUNCTION = """
CREATE FUNCTION revise_catalog_parts() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    part_kind smallint := TG_ARGV[0];
    keys bigint[];
    counts int[];
BEGIN
    EXECUTE format(
        'SELECT array_agg(key), array_agg(rows) FROM '
        '(SELECT %s AS key, count(*) AS rows FROM (%s) changed GROUP BY 1) parts',
        TG_ARGV[1],
        CASE TG_OP
            WHEN 'INSERT' THEN 'TABLE new_rows'
            WHEN 'DELETE' THEN 'TABLE old_rows'
            ELSE 'TABLE new_rows UNION ALL TABLE old_rows'
        END
    ) INTO keys, counts;
    IF keys IS NOT NULL THEN
        DELETE FROM allocation_catalogpart WHERE token IN (
            SELECT token FROM allocation_catalogpart
            WHERE kind = part_kind AND key = ANY(keys) FOR UPDATE SKIP LOCKED);
        INSERT INTO allocation_catalogpart (token, kind, key, rows)
        SELECT uuid_hash_extended(gen_random_uuid(), 0), part_kind, key,
            CASE TG_OP WHEN 'UPDATE' THEN (rows + 1) / 2 ELSE rows END
        FROM unnest(keys, counts) part(key, rows);

        DELETE FROM common_revision WHERE token IN (
            SELECT token FROM common_revision WHERE topic = 'catalog parts' FOR UPDATE SKIP LOCKED);
        INSERT INTO common_revision (token, topic, at)
        VALUES (gen_random_uuid(), 'catalog parts', clock_timestamp());
    END IF;
    RETURN NULL;
END $$
"""

# Each table's kind of part, and the key of the part that a row is in.
PARTS = {
    "common_carrier": (1, "0"),
    "customers_plan": (1, "0"),
    "customers_segment": (1, "0"),
    "customers_restrictedcategory": (1, "0"),
    "places_sensitivecategory": (1, "0"),
    "advertisers_invoice": (2, "0"),
    "advertisers_payment": (2, "0"),
    "places_place": (3, "id / 64"),
    "advertisers_store": (4, "id / 64"),
    "advertisers_advertiser": (5, "id"),
    "advertisers_campaign": (6, "id"),
    "advertisers_campaigntext": (6, "campaign_id"),
    "advertisers_bid": (7, "campaign_id"),
}
ROWS = {
    "insert": "NEW TABLE AS new_rows",
    "update": "NEW TABLE AS new_rows OLD TABLE AS old_rows",
    "delete": "OLD TABLE AS old_rows",
}
TRIGGERS = [
    f"CREATE TRIGGER revises_parts_on_{event} AFTER {event} ON {table} REFERENCING {rows} "
    f"FOR EACH STATEMENT EXECUTE FUNCTION revise_catalog_parts({kind}, '{key}')"
    for table, (kind, key) in PARTS.items()
    for event, rows in ROWS.items()
]


class Migration(migrations.Migration):
    dependencies = [
        ("allocation", "0008_catalog_parts_and_holdout_key"),
        ("advertisers", "0008_carried_spend"),
        ("common", "0004_payment_days"),
        ("customers", "0006_plainer_names"),
        ("places", "0003_history_clearing"),
    ]

    operations = [
        migrations.RunSQL([FUNCTION, *TRIGGERS], "DROP FUNCTION revise_catalog_parts CASCADE")
    ]
