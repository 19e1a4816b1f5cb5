"""Real `send_sms` processes, which are stopped, killed and cut off from their database."""

import signal
from collections import Counter

import pytest
from django.db import DatabaseError, connection
from django.utils import timezone

from common import heartbeats
from messaging import gateways, outbox
from messaging.models import Message
from tests.messaging.texts import settled, statuses
from tests.waiting import eventually
from workflows.sms.sender import Sender

pytestmark = pytest.mark.django_db(transaction=True)


def queue_notices(count):
    for number in range(count):
        outbox.queue(f"Notice {number}", phone=f"+1212555{number:04}", at=timezone.now())


def times_taken(centre):
    return Counter(segment["text"] for segment in centre.taken)


def test_one_of_two_senders_binds_and_the_other_takes_over_when_it_is_killed(
    sms_centre, start_sender
):
    first = start_sender(**sms_centre.env)
    sms_centre.set(script=["accept"] * 15 + ["ignore"])
    eventually(lambda: sms_centre.events("bound"))
    start_sender(**sms_centre.env)
    eventually(lambda: len(other_sessions()) == 2)
    queue_notices(40)
    eventually(lambda: len(sms_centre.taken) >= 16)
    assert len(sms_centre.events("bound")) == 1

    first.kill()
    eventually(settled)
    times = times_taken(sms_centre)
    assert max(times.values()) == 1
    assert {text.status for text in Message.objects.all() if text.body not in times} <= {"unknown"}
    assert 1 <= statuses().count("unknown") <= 10
    assert [bind["at_once"] for bind in sms_centre.events("bound")] == [1, 1]


def test_a_sender_outlives_its_database_connection_and_stops_cleanly(sms_centre, start_sender):
    sms_centre.set(delay_ms=500, receipts=None)
    queue_notices(40)
    sender = start_sender(**sms_centre.env)
    eventually(lambda: sms_centre.taken)
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_terminate_backend(%s)", other_sessions())
    eventually(lambda: len(sms_centre.taken) > 10)

    sender.send_signal(signal.SIGTERM)
    assert sender.wait(30) == 0
    eventually(lambda: len(sms_centre.events("unbound")) == 2)
    assert set(statuses()) <= {"sent", "queued"}
    sent = Message.objects.filter(status="sent").values_list("body", flat=True)
    assert times_taken(sms_centre) == Counter(sent)
    assert heartbeats.SENDER in heartbeats.last_beats()


def test_an_outcome_is_kept_through_a_crash_of_the_database(centre):
    queue_notices(1)
    connection.close()  # so that its statements are prepared anew, and can be recognised
    sender, crashes = Sender(gateways.configured()), []

    def crash_on_recording(execute, sql, params, many, context):
        if "messaging_part" in sql and "INSERT" in sql:
            if not crashes:
                crashes.append(sql)
                # What psycopg2 raises after `pg_ctl stop --mode immediate`.
                raise DatabaseError("server closed the connection unexpectedly")
            sender.stop()
        return execute(sql, params, many, context)

    with connection.execute_wrapper(crash_on_recording):
        sender.run()
    assert (statuses(), len(centre.taken), len(crashes)) == (["sent"], 1, 1)


def other_sessions():
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT pid FROM pg_stat_activity WHERE datname = current_database() "
            "AND backend_type = 'client backend' AND pid <> pg_backend_pid()"
        )
        return [pid for (pid,) in cursor.fetchall()]
