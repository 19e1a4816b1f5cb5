import math
import shutil

from django.db import connection
from django.db.migrations.recorder import MigrationRecorder
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from adcell_site import vitals
from allocation.builds.rebuild import rebuild_now
from reports.totals import refreshing
from tests import factories
from tests.allocation.decisions.asking import ask


def readings(client):
    text = client.get("/metrics", headers={"Accept": "text/plain"}).content.decode()
    return {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def test_metrics_need_their_own_kind_of_key(client, api):
    assert [each.get("/metrics").status_code for each in (client, api("feed"))] == [401, 403]


def test_metrics_follow_what_happens(api):
    factories.carrier(sending_start="00:00", sending_end="00:00")
    factories.campaign(bid="0.25")
    prometheus, now = api("metrics"), timezone.now()
    before = readings(prometheus)

    rebuild_now(at=now)
    ask(factories.customer(), factories.place(), now)
    today = now.astimezone(factories.NEW_YORK).date()
    refreshing.refresh(today, today, at=now)

    after = readings(prometheus)
    for name in ("adcell_tables_age_seconds", "adcell_feed_age_seconds"):
        assert before[name,] == math.inf > after[name,]
    names = [("adcell_decisions_total", "sent"), ("adcell_today_spend",), ("adcell_outbox_queued",)]
    assert [(before[name], after[name]) for name in names] == [(0, 1), (0, 0.25), (0, 1)]


def test_probes_answer_under_any_host_name(client, db):
    for path in ("/healthz", "/readyz"):
        assert client.get(path, headers={"Host": "10.0.0.7:8000"}).status_code == 200


def test_it_is_not_ready_until_the_database_is_migrated(client, db):
    MigrationRecorder.Migration.objects.filter(app="allocation").delete()

    assert [client.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 503]


def test_a_full_disk_is_not_ready(client, db, monkeypatch, settings):
    assert client.get("/readyz").status_code == 200
    monkeypatch.setattr(vitals, "LEAST_FREE_BYTES", 2 * shutil.disk_usage(settings.HOME).total)

    answer = client.get("/readyz")

    assert (answer.status_code, answer.json()["detail"][-8:]) == (503, "is full.")


def test_a_database_that_cannot_be_written_is_not_ready(client, db):
    connection.cursor().execute("SET TRANSACTION READ ONLY")

    assert client.get("/readyz").json()["detail"] == "The database is read-only."
