"""A generated city's signalling, through each way in. All must find the same visits."""

import gzip
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from itertools import groupby

import pytest
from django.core.management import call_command
from django.db import connection

from allocation.decisions.models import Ad
from common.instants import from_microseconds
from customers import consent, retention
from customers.models import Customer, PastPresence, Presence, Visit
from customers.sightings import Sighting
from scenarios.city import City
from scenarios.loading import load_scenario
from scenarios.sightings import with_found_visits
from workflows.feed.sightings import take

DAY = date(2026, 3, 10)
NEXT_DAY = datetime(2026, 3, 11, 12, tzinfo=UTC)


@pytest.fixture(scope="module")
def signalling():
    city = City(customers=25, places=20, campaigns=6)
    day = city.scenario(month=date(2026, 3, 1), start=DAY, end=DAY + timedelta(1), signalling=True)
    return replace(day, visits=day.visits.where(day.visits.customer < 0))


@pytest.fixture
def home(signalling, carrier):
    load_scenario(signalling, at=datetime(2026, 3, 10, tzinfo=UTC))


@pytest.fixture(scope="module")
def found(signalling):
    visits = with_found_visits(signalling).visits
    assert len(visits.place) > 30
    return {
        (
            signalling.customers[who].customer_id,
            signalling.places[at].place_id,
            from_microseconds(t),
        )
        for who, at, t in zip(visits.customer, visits.place, visits.microseconds, strict=True)
    }


def stored_visits():
    return set(Visit.objects.values_list("customer__external_id", "place__external_id", "at"))


def feed(rows, *, minutes=10):
    """In batches, each taken when its last event happens. Returns that of the last batch."""
    for _, batch in groupby(rows, lambda row: row.time.timestamp() // (minutes * 60)):
        batch = list(batch)
        sightings = [
            Sighting(r.customer_id, "", r.time.timestamp(), cell_id=r.cell_id) for r in batch
        ]
        take(sightings, now=batch[-1].time)
    return batch[-1].time


def test_the_live_feed_finds_a_backtests_visits_and_sends_ads(signalling, home, found):
    feed(signalling.sightings)
    assert stored_visits() == found
    assert Ad.objects.count() > 5


def test_hourly_gzipped_files_find_them_too_and_send_nothing(
    signalling, home, found, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr("django.utils.timezone.now", lambda: NEXT_DAY)
    for hour, rows in groupby(signalling.sightings, lambda row: row.time.timestamp() // 3600):
        lines = [f"{row.customer_id},{row.cell_id},{row.time.isoformat()}" for row in rows]
        lines += [lines[0].replace("c", "stranger", 1), lines[0].replace(",1-", ",9-")]
        path = tmp_path / f"{hour}.csv.gz"
        path.write_bytes(gzip.compress("\n".join(["customer_id,cell_id,time", *lines]).encode()))
        call_command("import_sightings", path)
        assert "Strangers' sightings: 1." in capsys.readouterr().out
    assert stored_visits() == found
    assert not Ad.objects.exists()
    assert not Presence.objects.exists()

    retention.forget_ended_stays(at=NEXT_DAY + timedelta(hours=4))
    assert not PastPresence.objects.exists()


def test_no_trail_outlives_its_stay(signalling, home):
    last, with_a_trail = feed(signalling.sightings[:60]), Presence.objects.exclude(trail=b"")
    retention.forget_ended_stays(at=last + timedelta(minutes=30))
    assert with_a_trail.exists()
    retention.forget_ended_stays(at=last + timedelta(minutes=46))
    assert not with_a_trail.exists()


def test_a_trail_goes_with_a_stop(signalling, home):
    last = feed(signalling.sightings[:60])
    customer = Customer.objects.get(pk=Presence.objects.exclude(trail=b"")[0].pk)
    consent.stop(customer.phone, channel="sms", wording="STOP", at=last)
    assert not Presence.objects.filter(pk=customer.pk).exists()


def test_trails_are_in_tables_that_no_backup_or_standby_copies(db):
    tables = [model._meta.db_table for model in (Presence, PastPresence)]
    with connection.cursor() as cursor:
        cursor.execute("SELECT relpersistence FROM pg_class WHERE relname = ANY(%s)", [tables])
        assert cursor.fetchall() == [("u",), ("u",)]
