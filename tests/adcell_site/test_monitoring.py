import json
import math
import re
import shutil
from datetime import timedelta
from pathlib import Path

import pytest
import yaml
from django.db import connection
from django.db.migrations.recorder import MigrationRecorder
from django.urls import reverse
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from adcell_site import vitals
from adcell_site.admin import health
from allocation.builds.rebuild import rebuild_now
from reports.totals import refreshing
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.networks import install_masts, linger, send
from workflows.feed.kafka import status

ROOT = Path(__file__).parents[2]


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


def test_the_feeds_metrics_follow_its_events(carrier, api):
    prometheus, now, ann = api("metrics"), timezone.now(), factories.customer()
    before = readings(prometheus)
    assert math.isnan(before["adcell_feed_lag_seconds",])
    assert before["adcell_feed_silence_seconds",] == math.inf

    install_masts()
    kiosk = factories.place(radius_m=20)
    send(ann, 3, at=now, minutes_late=2, strangers=50, bad_records=1, cell_id="2-2-0")
    send(ann, 2, at=now, cell_id="new")

    after = readings(prometheus)
    events = {key[1]: n for key, n in after.items() if key[0] == "adcell_feed_events_total"}
    assert events == {
        "accepted": 3,
        "ignored": 0,
        "strangers": 50,
        "unknown_cells": 2,
        "bad_records": 1,
    }
    assert round(after["adcell_feed_lag_seconds",]) == 120
    assert 200 < after["adcell_feed_usual_error_meters",] < 2000
    assert (after["adcell_cells",], after["adcell_places_too_small",]) == (75, 1)
    linger(factories.customer(), kiosk, at=now)
    names = [("adcell_feed_fault", "no_stays"), ("adcell_feed_stays_total",)]
    assert [(after[name], readings(prometheus)[name]) for name in names] == [(1, 0), (0, 1)]


def test_a_consumer_is_missed_only_where_kafka_is_in_use(carrier, api, settings):
    def states():
        return {each.name: each.state for each in health.checks(carrier, at=timezone.now())}

    prometheus, died = api("metrics"), timezone.now() - timedelta(minutes=5)
    status.beat(status.new_name(), at=died, fault="", backlog=0, since=None)
    assert "Kafka" not in states() and ("adcell_kafka_consumers",) not in readings(prometheus)
    settings.KAFKA_TOPIC = "signalling"
    assert (states()["Kafka"], readings(prometheus)["adcell_kafka_consumers",]) == ("bad", 0)


@pytest.mark.parametrize(
    ("minutes_behind", "fault", "state"),
    [(1, "", "good"), (3, "", "warn"), (16, "", "bad"), (1, "No broker answers.", "bad")],
)
def test_health_the_feed_page_and_metrics_show_how_far_behind_the_consumers_are(
    carrier, api, admin_client, minutes_behind, fault, state
):
    prometheus, now = api("metrics"), timezone.now()
    since = now.timestamp() - 60 * minutes_behind
    status.beat(status.new_name(), at=now, fault="", backlog=200, since=now.timestamp())
    status.beat(status.new_name(), at=now, fault=fault, backlog=1000, since=since)

    [check] = [each for each in health.checks(carrier, at=now) if each.name == "Kafka"]
    read = readings(prometheus)
    assert check.state == state
    assert f"{fault} Consumers running: 2. Records waiting: 1,200.".strip() in check.summary
    assert check.summary in admin_client.get(reverse("admin:customers_feedcount_changelist")).text
    names = ("consumers", "backlog", "behind_seconds", "fault")
    expected = [2, 1200, 60 * minutes_behind, 1 if fault else 0]
    assert [read[f"adcell_kafka_{name}",] for name in names] == pytest.approx(expected)


def test_the_alerts_and_the_dashboard_read_real_metrics_and_leave_none_out(carrier, api, settings):
    settings.KAFKA_TOPIC = "signalling"
    text = api("metrics").get("/metrics").content.decode()
    samples = [each for family in text_string_to_metric_families(text) for each in family.samples]
    groups = yaml.safe_load((ROOT / "monitoring/alerts.yml").read_text())["groups"]
    panels = json.loads((ROOT / "monitoring/grafana.json").read_text())["panels"]
    alerts = " ".join(rule["expr"] for group in groups for rule in group["rules"])
    plots = " ".join(target["expr"] for panel in panels for target in panel.get("targets", ()))

    assert set(re.findall(r"adcell_\w+", f"{alerts} {plots}")) == {each.name for each in samples}
    labelled = {(each.name, *label) for each in samples for label in each.labels.items()}
    selectors = re.findall(r'(adcell_\w+)\{(\w+)=~?"(.*?)"', f"{alerts} {plots}")
    selected = {
        (name, label, each) for name, label, values in selectors for each in values.split("|")
    }
    assert {each for each in labelled if each[0] == "adcell_feed_fault"} <= selected <= labelled
    grouped = re.findall(r"by \((\w+)\) \((?:rate\()?(adcell_\w+)", plots)
    assert {(name, label) for label, name in grouped} <= {each[:2] for each in labelled}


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
