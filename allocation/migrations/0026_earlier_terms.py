"""Keep what each edit of the market's terms replaces. See `reports.studies.terms`."""

from typing import Any

from django.db import migrations, models

# By model: its table, and the fields whose earlier values a study of a past month needs.
KEPT = {
    "plan": ("customers_plan", ["monthly_ads", "daily_ads", "min_gap_minutes"]),
    "carrier": (
        "common_carrier",
        ["policy", "floor", "sending_start", "sending_end", "ad_valid_days"],
    ),
    "campaign": (
        "advertisers_campaign",
        [
            *("success_fee", "total_budget", "max_cost_per_redemption", "pacing"),
            *("starts_on", "ends_on", "frequency_cap", "frequency_days", "rest_days"),
            *("holdout_percent", "min_age", "excluded_places", "excluded_segments"),
        ],
    ),
}

# An edit before the first ad replaces nothing that a month was sold under, so it is not kept.
FUNCTION = """
CREATE FUNCTION keep_earlier_terms() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    new_values jsonb := to_jsonb(NEW);
BEGIN
    INSERT INTO allocation_earlierterms (subject_type, subject_id, last_entry_id, before)
    SELECT TG_ARGV[0], OLD.id, max(id), (
        SELECT jsonb_object_agg(key, value) FROM jsonb_each(to_jsonb(OLD))
        WHERE key = ANY(TG_ARGV[1:]) AND value <> new_values -> key)
    FROM advertisers_ledgerentry HAVING max(id) IS NOT NULL;
    RETURN NULL;
END $$
"""


def trigger(model: str, table: str, fields: list[str]) -> migrations.RunSQL:
    old, new = (", ".join(f"{row}.{name}" for name in fields) for row in ("OLD", "NEW"))
    arguments = ", ".join(f"'{each}'" for each in (model, *fields))
    return migrations.RunSQL(
        f"CREATE TRIGGER keeps_earlier_terms AFTER UPDATE ON {table} FOR EACH ROW "
        f"WHEN (ROW({old}) IS DISTINCT FROM ROW({new})) "
        f"EXECUTE FUNCTION keep_earlier_terms({arguments})",
        f"DROP TRIGGER keeps_earlier_terms ON {table}",
    )


def read_the_audit_trail(apps: Any, schema_editor: Any) -> None:
    """For the edits of plans and of the carrier that were made before the triggers."""
    EarlierTerms = apps.get_model("allocation", "EarlierTerms")
    entries = apps.get_model("advertisers", "LedgerEntry").objects.order_by("-pk")
    changes = apps.get_model("common", "Change").objects.filter(
        subject_type__in=["plan", "carrier"], action="changed"
    )
    # Only a scenario's import changes the carrier from there, and its month is played afterwards.
    for change in changes.exclude(subject_type="carrier", actor="command line").order_by("pk"):
        pairs, (_, fields) = change.details.get("changes", {}), KEPT[change.subject_type]
        before = {name: pairs[name][0] or None for name in fields if name in pairs}
        if before and (entry := entries.filter(at__lte=change.at).first()):
            EarlierTerms.objects.create(
                subject_type=change.subject_type,
                subject_id=change.subject_id,
                last_entry_id=entry.pk,
                before=before,
            )


class Migration(migrations.Migration):
    dependencies = [
        ("allocation", "0025_arrivals_from_just_outside"),
        ("advertisers", "0021_find_time_zones"),
        ("common", "0016_smallest_audience_help"),
        ("customers", "0022_proofs_share_a_permission"),
    ]

    operations = [
        migrations.CreateModel(
            name="EarlierTerms",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("subject_type", models.CharField(help_text="Its model's name.", max_length=16)),
                ("subject_id", models.BigIntegerField()),
                (
                    "last_entry_id",
                    models.BigIntegerField(db_index=True, help_text="The ledger's, at the edit."),
                ),
                ("before", models.JSONField(help_text="The old value of each field that changed.")),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.RunSQL(FUNCTION, "DROP FUNCTION keep_earlier_terms"),
        *(trigger(model, *kept) for model, kept in KEPT.items()),
        migrations.RunPython(read_the_audit_trail, migrations.RunPython.noop),
    ]
