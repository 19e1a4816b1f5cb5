"""A sender that is frozen, stuck in a call, or on a machine that has vanished."""

import signal
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest
from django.conf import settings
from django.db import connection
from django.utils import timezone

from common import heartbeats
from common.db import locks, sql
from messaging import faults, gateways, suppression
from messaging.gateways.base import Outgoing
from messaging.models import Message
from tests.homes import free_port
from tests.messaging.conftest import all_hours, centre  # noqa: F401
from tests.messaging.test_sender import queue_notices, times_taken
from tests.messaging.texts import queue_now, settled
from tests.messaging.twilio_mock import twilio  # noqa: F401
from tests.waiting import eventually
from workflows.sms import sender

pytestmark = pytest.mark.django_db(transaction=True)

IMPATIENT = {"ADCELL_SMS_HUNG_AFTER": "2", "ADCELL_SMPP_SETTLE_MS": "20"}


def test_a_standby_takes_over_from_a_frozen_sender_and_no_text_goes_twice(sms_centre, start_sender):
    sms_centre.set(delay_ms=100)
    frozen = start_sender(**sms_centre.env, **IMPATIENT)
    eventually(lambda: sms_centre.events("bound"))
    standby = start_sender(**sms_centre.env)
    queue_notices(60)
    eventually(lambda: sms_centre.taken)

    frozen.send_signal(signal.SIGSTOP)
    eventually(lambda: len(sms_centre.events("bound")) == 2, seconds=60)
    sms_centre.text("+12125559999", "STOP")
    eventually(lambda: suppression.is_suppressed("+12125559999") and settled())
    frozen.send_signal(signal.SIGCONT)
    eventually(lambda: sms_centre.events("unbound"))

    times = times_taken(sms_centre)
    assert max(times.values()) == 1
    assert {text.status for text in Message.objects.all() if text.body not in times} <= {"unknown"}
    assert (frozen.poll(), standby.poll()) == (None, None)


@pytest.mark.usefixtures("all_hours", "centre")
def test_a_frozen_sender_stops_the_selling_until_it_wakes(sms_centre, start_sender):
    frozen = start_sender(**sms_centre.env, **IMPATIENT)
    eventually(lambda: sms_centre.events("bound") and heartbeats.last_beats())
    frozen.send_signal(signal.SIGSTOP)
    eventually(lambda: not sql.rows("SELECT FROM pg_locks WHERE locktype = 'advisory'"), seconds=60)
    ad = queue_now()

    sender.run_chores_if_no_sender(at=timezone.now() + timedelta(minutes=2))
    assert faults.selling_stopped()

    frozen.send_signal(signal.SIGCONT)
    eventually(settled)
    assert (times_taken(sms_centre), faults.current()) == ({ad.body: 1}, None)


@pytest.mark.usefixtures("all_hours", "centre")
def test_a_sender_that_is_stuck_in_a_call_stops_the_selling_and_then_ends(
    sms_centre, start_sender, capfd
):
    stuck = start_sender(**sms_centre.env, **IMPATIENT)
    eventually(lambda: sms_centre.events("bound") and heartbeats.last_beats())
    with locks.held("inbox +12125559999"):
        sms_centre.hold("+12125559999", "STOP")
        eventually(lambda: sql.rows("SELECT FROM pg_locks WHERE NOT granted"))
        queue_now()

        sender.run_chores_if_no_sender(at=timezone.now() + timedelta(minutes=2))

        assert faults.selling_stopped() and "hangs" in faults.current().reason
        assert stuck.wait(60) == 1
    assert "in receive" in capfd.readouterr().err  # where it was stuck
    assert sms_centre.events("acknowledged") == []


@pytest.mark.usefixtures("centre")
def test_a_sender_that_works_through_a_long_queue_does_not_stop_the_selling():
    queue_now()
    later = timezone.now() + timedelta(minutes=2)
    heartbeats.beat(heartbeats.SENDER, at=later)
    with closing(connection.copy()) as theirs:
        theirs.cursor().execute("SELECT pg_advisory_lock(hashtextextended(%s, 0))", [sender.LOCK])

        sender.run_chores_if_no_sender(at=later)

    assert not faults.selling_stopped()


@pytest.mark.parametrize("peer", ["centre", "twilio"])
def test_a_text_that_was_claimed_before_a_freeze_is_not_sent_after_it(request, peer):
    """By then a standby may have read the phone's STOP."""
    request.getfixturevalue(peer)
    fresh = Outgoing(1, "+12125550101", "Hello", "", valid_seconds=900, attempt=1, parts_taken=0)
    stale = replace(fresh, id=2, claimed_at=fresh.claimed_at - settings.SMS_HUNG_AFTER)
    with closing(gateways.configured()) as gateway:
        gateway.open(country="US")
        eventually(lambda: gateway.room() >= 2)
        results = gateway.send([fresh, stale])
        eventually(lambda: results.extend(gateway.late_results()) or len(results) == 2)

    assert {each.text.id: each.status for each in results} == {1: "sent", 2: "queued"}


def test_the_server_is_told_to_probe_each_of_our_sessions(migrated_home):
    """So that a vanished machine loses its locks, of every kind, within half a minute."""
    port = free_port()
    with (migrated_home.path / "postgres" / "postgresql.auto.conf").open("a") as conf:
        conf.write(f"listen_addresses = '127.0.0.1'\nport = {port}\n")
    migrated_home.postgres.start()
    with closing(connection.copy()) as ours:
        ours.settings_dict |= {"HOST": "127.0.0.1", "PORT": port, "NAME": "postgres"}
        ours.settings_dict |= {"USER": "postgres"}
        ours.settings_dict["OPTIONS"] |= {"host": "127.0.0.1", "port": port}
        cursor = ours.cursor()
        cursor.execute("SELECT name, setting::int FROM pg_settings WHERE name ~ '^tcp_'")
        tcp = dict(cursor.fetchall())

    probing = tcp["tcp_keepalives_interval"] * tcp["tcp_keepalives_count"]
    assert 0 < tcp["tcp_keepalives_idle"] + probing <= 30
    assert 0 < tcp["tcp_user_timeout"] <= 30_000
