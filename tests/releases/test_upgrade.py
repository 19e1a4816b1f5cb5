"""What users stored with a release opens whole, and business goes on."""

import gzip
import json
import shutil
from pathlib import Path

import pytest
import requests

from tests.homes import skip_fsync
from tests.serving import log_in, serve
from tests.waiting import eventually

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/home.sql.gz"))
RENAMED = {
    "advertisers_letter": "advertisers_email",
    "allocation_chancetotal": "allocation_outcometotal",
    "allocation_tablebuild.workings": "fit_state",
    "common_carrier.max_silence_minutes": "longest_silence_minutes",
}
# By release, what a migration rewrites on purpose. `carry_on` checks that its meaning holds.
REWRITTEN = {"1": {"messaging_suppression.digest"}}
# Of the erased, this is now in a proof of consent, which `carry_on` finds by their number.
SET_APART = ("customers_consentrecord", "customers_termsacceptance")
# Django's own tables, and the tokens that only tell running processes to read their caches again.
NOT_DATA = {"django_content_type", "auth_permission", "common_revision", "allocation_catalogpart"}


def stored_rows(home):
    tables = home.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
    rows = {name: home.sql(f'SELECT to_jsonb(t) FROM "{name}" t') for (name,) in tables}
    return {name: [row for (row,) in each] for name, each in rows.items() if each}


def without_what_is_set_apart(rows):
    erased = {row["id"] for row in rows["customers_customer"] if row["erased_at"]}
    for row in rows["customers_customer"]:
        row.pop("erased_phone_digest", None)
        if row["id"] in erased:
            row["joined_at"] = row["joined_at"][:4]
    kept = {t: [r for r in rows.get(t, ()) if r["customer_id"] not in erased] for t in SET_APART}
    return {table: each for table, each in (rows | kept).items() if each}


def lost_rows(before, after, rewritten):
    for table in sorted(before.keys() - NOT_DATA):
        columns = [name for name in before[table][0] if f"{table}.{name}" not in rewritten]
        now_named = [RENAMED.get(f"{table}.{name}", name) for name in columns]
        rows = after.get(RENAMED.get(table, table), ())
        kept = {json.dumps([row.get(name) for name in now_named]) for row in rows}
        lost = [row for row in before[table] if json.dumps([row[c] for c in columns]) not in kept]
        if lost:
            yield table, lost[0]


def load_dump(release, into):
    """Fill a home's running database with what the release stored."""
    into.sql(gzip.decompress((release / "home.sql.gz").read_bytes()).decode() + "; RESET ALL")


def carry_on(home, release, *, restored):
    call = f"carry_on({str(release)!r}, restored={restored})"
    home.run("shell", "-c", f"from tests.releases.carry_on import carry_on; {call}")


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_released_home_is_upgraded_backed_up_and_restored(release, home, other_home):
    facts = json.loads((release / "facts.json").read_text())
    shutil.copytree(release / "home", home.path, dirs_exist_ok=True)
    home.postgres.start()
    load_dump(release, home)
    before = without_what_is_set_apart(stored_rows(home))
    skip_fsync(home.path)

    home.run("migrate")
    home.run("audit")
    home.postgres.start()
    after = without_what_is_set_apart(stored_rows(home))
    lost = dict(lost_rows(before, after, REWRITTEN.get(release.name, ())))
    assert not lost, str(lost)

    [backup] = (home.path / "before-upgrade").iterdir()  # of the release's own schema
    carry_on(home, release, restored=False)

    # With no scheduler, only the tasks that were queued can do the upload and the study.
    processes = [home.start("worker"), home.start("send_sms")]
    home.postgres.start()

    def status(table, pk):
        return home.sql(f"SELECT status FROM {table} WHERE id = %s", pk)[0][0]

    eventually(lambda: status("allocation_upload", facts["queued_upload"]) == "ready")
    eventually(lambda: status("messaging_message", facts["queued_text"]) in ("sent", "delivered"))
    if what_if := facts.get("queued_what_if"):
        eventually(lambda: status("allocation_whatif", what_if) in ("done", "failed"))
        assert status("allocation_whatif", what_if) == "done"
    for process in processes:
        process.terminate()
        process.wait()

    _, address = serve(home, "--port", "0")
    for door, login in facts["logins"].items():
        log_in(address + door, login, facts["password"])

    def ask(kind, route, body=None):
        key = {"Authorization": f"Bearer {facts['keys'][kind]}"}
        method = "post" if body else "get"
        return requests.request(
            method, f"{address}/api/v1/{route}/", json=body, headers=key, timeout=60
        )

    used = ask("store", "redemptions", {"ad_number": facts["unused_ad_number"]})
    assert used.json()["code"] == "already_redeemed"
    assert ask("advertiser", "campaigns").ok and ask("billing", "billing/months").ok
    assert ask("feed", "decisions", {"customer_id": "?", "place_id": "?"}).status_code == 404

    # The queued ads are late by now, and are refunded in a later month than they were charged.
    eventually(lambda: home.sql("SELECT FROM allocation_ad WHERE refunded_at IS NOT NULL"))
    home.run("audit", "--all")

    home.run("backup", home.path / "while-serving.tar")
    assert "already holds data" in home.run("restore", backup, check=False).stderr
    other_home.run("restore", backup)
    for name in ("secret-key", "uploads/pictures/ad.jpg"):
        assert (other_home.path / name).read_bytes().strip() == (
            home.path / name
        ).read_bytes().strip()
    carry_on(other_home, release, restored=True)
