import io
import json
import tarfile
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest
import requests
from django.core.management import CommandError, call_command

from scenarios.city import City
from scenarios.files import write_scenario
from tests.serving import serve
from tests.waiting import eventually

MANIFEST = "adcell-backup.json"
WHOLE = {
    MANIFEST: json.dumps({"format": 1, "at": "2026-03-10T12:00:00Z", "migrations": []}),
    "database.dump": "",
    "secret-key": "the backup's",
}


def post(address, route, key, **body):
    headers = {"Authorization": f"Bearer {key}"}
    return requests.post(f"{address}/api/v1/{route}/", json=body, headers=headers, timeout=60)


def test_a_restored_home_redeems_an_ad_that_was_sent_before_the_backup(migrated_home, other_home):
    home = migrated_home
    month = date.today().replace(day=1)  # noqa: DTZ011
    city = City(customers=10, places=10, campaigns=1).scenario(month=month, start=month, end=month)
    [advertiser] = city.advertisers
    anywhere = city.bids[0]._replace(place_id="", segment="", days=127, start=0, end=24 * 60)
    city = replace(city, advertisers=[advertiser._replace(monthly_budget=Decimal(9))])
    write_scenario(replace(city, bids=[anywhere]), home.path / "city")
    home.postgres.start()
    home.run("import_scenario", home.path / "city", "--policy", "greedy")
    server, address = serve(home, "--port", "0")
    home.sql("UPDATE common_carrier SET sending_start = '0:00', sending_end = '0:00'")
    feed = home.run("api_key", "feed").stdout.strip()
    till = home.run("api_key", "store", advertiser.advertiser_id).stdout.strip()
    queries = (
        {"customer_id": each.customer_id, "place_id": city.places[0].place_id}
        for each in city.customers
    )
    answers = (post(address, "decisions", feed, **query).json() for query in queries)
    number = next(answer["ad_number"] for answer in answers if answer["sent"])
    eventually(lambda: home.sql("SELECT FROM messaging_message WHERE sent_at IS NOT NULL"))

    home.run("backup", backup := other_home.path / "adcell.tar")
    server.terminate()
    server.wait()
    other_home.run("restore", backup)
    _, address = serve(other_home, "--port", "0")

    assert backup.stat().st_mode & 0o777 == 0o600
    redeemed = [post(address, "redemptions", till, ad_number=number) for _ in range(2)]
    assert [each.status_code for each in redeemed] == [201, 409]
    assert "clean" in other_home.run("audit", "--all").stdout


def archive(path, files):
    with tarfile.open(path, "w") as tar:
        for name, text in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(text)
            tar.addfile(entry, io.BytesIO(text.encode()))
    return path


def manifest(**changes):
    return {MANIFEST: json.dumps(json.loads(WHOLE[MANIFEST]) | changes)}


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"notes.txt": "Buy milk"}, "not a whole backup"),
        (WHOLE | {"../outside": "x"}, "outside the home"),
        (WHOLE | {MANIFEST: "{"}, "is damaged"),
        (WHOLE | {MANIFEST: "{}"}, "is damaged"),
        (WHOLE | manifest(at="yesterday"), "is damaged"),
        (WHOLE | manifest(format=2), "A later release"),
        (WHOLE | manifest(migrations=[["customers", "9999_later"]]), "A later release"),
        (WHOLE, "ADCELL_SECRET_KEY is not the backup's"),
    ],
)
def test_a_backup_that_cannot_be_restored_says_why(db, tmp_path, monkeypatch, files, cause):
    monkeypatch.setenv("ADCELL_SECRET_KEY", "this machine's")

    with pytest.raises(CommandError, match=cause):
        call_command("restore", archive(tmp_path / "adcell.tar", files))


def test_a_backup_that_was_cut_short_is_refused(db, tmp_path):
    path = archive(tmp_path / "adcell.tar", WHOLE | {"database.dump": "rows" * 10_000})
    path.write_bytes(path.read_bytes()[:20_000])

    with pytest.raises(CommandError, match="is damaged"):
        call_command("restore", path)


def test_a_backup_replaces_no_file(db, tmp_path):
    (earlier := tmp_path / "adcell.tar").write_text("Last night's")

    with pytest.raises(CommandError, match="already exists"):
        call_command("backup", earlier)
    assert earlier.read_text() == "Last night's"
