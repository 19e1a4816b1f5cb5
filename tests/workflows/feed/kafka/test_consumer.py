"""Real `consume` processes, against librdkafka's mock cluster and PostgreSQL."""

import re
import signal
from contextlib import closing
from datetime import UTC, datetime, timedelta

import psutil
import psycopg2
import pytest
from confluent_kafka import KafkaError
from django.db import connection, transaction
from django.utils import timezone

from allocation.decisions.models import Ad
from customers import imsis
from customers.models import Presence, Visit
from messaging.models import Message
from places import cells
from places.cells import CellRow
from tests import factories
from tests.homes import kill
from tests.kafka_cluster import Cluster
from tests.serving import serve
from tests.waiting import eventually
from tests.workflows.feed.kafka.reading import counted, fault
from workflows.feed.kafka import status
from workflows.feed.parsing import SightingParser
from workflows.feed.sightings import take

MINUTE = timedelta(minutes=1)


def customers(count):
    plan = factories.plan()
    return [factories.customer(plan=plan).external_id for _ in range(count)]


def stay(*, until=None, **who):
    """Two sightings in the mall, which make one query."""
    until = until or timezone.now()
    return [{**who, "place_id": "mall", "time": at} for at in (until - 6 * MINUTE, until)]


def send_stays(kafka, customer_ids):
    for each in customer_ids:
        for sighting in stay(customer_id=each):
            kafka.produce(sighting, key=each)
    kafka.flush()


def visits():
    return sorted(Visit.objects.values_list("customer__external_id", "place", "at"))


def visits_when_fed_in_order(sightings):
    now = timezone.now()
    with transaction.atomic():
        parser = SightingParser(now)
        take(
            [parser.parse({**each, "time": each["time"].isoformat()}) for each in sightings],
            now=now,
        )
        found = visits()
        transaction.set_rollback(True)
    return found


def stop(consumer):
    consumer.send_signal(signal.SIGTERM)
    assert consumer.wait(60) == 0
    assert "Traceback" not in consumer.log()


def sql(statement):
    with connection.cursor() as cursor:
        cursor.execute(statement)
        return cursor.fetchall() if cursor.description is not None else None


def test_customers_get_ads_and_the_rest_is_counted_and_leaves_nothing(mall, kafka, start_consumer):
    factories.customer(external_id="c1"), factories.customer(phone="+12125550102")
    imsis.assign(factories.customer(), "001010000000003")
    theirs = [*stay(customer_id="c1"), *stay(phone="12125550102"), *stay(imsi="001010000000003")]
    strangers = [
        *stay(customer_id="nobody-77"),
        *stay(phone="+13105550177"),
        *stay(imsi="001019999999977"),
    ]
    bad = [b"{nobody-77", b"\xff\x00", None, b"[]", {"customer_id": "c1", "time": "noon"}]
    kafka.send([*bad, *strangers, *theirs], partition=0)

    consumer = start_consumer(kafka.url)
    eventually(lambda: Ad.objects.count() == 3)
    stop(consumer)

    assert [counted(name) for name in ("accepted", "strangers", "bad_records")] == [6, 6, 5]
    assert (Visit.objects.count(), Presence.objects.count()) == (3, 3)
    assert not re.search("nobody|5550177|9999977", consumer.log())
    assert "partition 0, offset 0. Its value is not JSON" in consumer.log()
    assert kafka.uncommitted() == 0
    assert status.current(timezone.now()) is None


def test_whoever_has_just_joined_or_changed_number_or_sim_is_seen(mall, kafka, start_consumer):
    renumbered, new_sim = factories.customer(), factories.customer()
    start_consumer(kafka.url)
    kafka.send(stay(customer_id="new"), key="new")
    eventually(lambda: counted("strangers") == 2)

    factories.customer(external_id="new")
    renumbered.phone = "+13105550199"
    renumbered.save()
    imsis.assign(new_sim, "001010000000009")
    sightings = [*stay(customer_id="new"), *stay(phone="+13105550199")]
    kafka.send([*sightings, *stay(imsi="001010000000009")], key="all")

    eventually(lambda: counted("accepted") + counted("strangers") == 8)
    assert Ad.objects.count() == 3


def test_a_backlog_is_history_at_the_records_own_times(mall, kafka, start_consumer):
    factories.customer(external_id="c1")
    then = timezone.now().replace(microsecond=0) - timedelta(days=20)
    for at in (then - 6 * MINUTE, then):
        timeless = {"customer_id": "c1", "place_id": "mall"}
        kafka.send([timeless], key="c1", timestamp=int(at.timestamp() * 1000))

    start_consumer(kafka.url)
    eventually(lambda: counted("accepted") == 2)

    assert visits() == [("c1", mall.pk, then)]
    assert not Ad.objects.exists()
    [(table,)] = sql(f"SELECT tableoid::regclass::text FROM {Visit._meta.db_table}")
    assert re.search(r"_\d{8}$", table)


@pytest.mark.parametrize("most_held", [None, 20], ids=["held", "paused"])
def test_a_backlog_that_drains_unevenly_loses_no_stay(mall, start_consumer, most_held, tmp_path):
    """Nothing is keyed, and half of each stay is on a slow broker."""
    ids, start = customers(30), datetime.now(UTC).replace(microsecond=0) - timedelta(hours=5)
    rounds = [
        [{"customer_id": each, "place_id": place, "time": start + minute * MINUTE} for each in ids]
        for minute, place in zip(range(0, 120, 3), ["mall"] * 4 + ["park"] * 36, strict=True)
    ]
    factories.place(external_id="park", latitude=40.9)
    expected = visits_when_fed_in_order([each for round_ in rounds for each in round_])
    env = {}
    if most_held:
        (tmp_path / "small.py").write_text(
            "from adcell_site.settings import *\n"
            "import django; django.setup()\n"
            f"from workflows.feed.kafka import merging; merging.MOST_HELD = {most_held}\n"
        )
        env = {"DJANGO_SETTINGS_MODULE": "small", "PYTHONPATH": str(tmp_path)}

    with Cluster(brokers=2, partitions=2) as kafka:
        kafka.set_leader(0, 1), kafka.set_leader(1, 2), kafka.set_coordinator(1)
        for number, round_ in enumerate(rounds):
            written = int(round_[0]["time"].timestamp() * 1000)
            kafka.send(round_, partition=number % 2, timestamp=written)
        kafka.set_delay(2, 100)
        consumer = start_consumer(kafka.url, **env)
        eventually(lambda: counted("accepted") >= 30 * 40)
        stop(consumer)

        assert kafka.uncommitted() == 0
    assert {place for _, place, _ in expected} > {mall.pk}
    assert visits() == expected
    assert counted("accepted") == 30 * 40


def stays_by_cell(mall, ids, *, minutes):
    """A round of sightings for each minute, in which phones flip among the mall's three cells."""
    north, east = mall.latitude, mall.longitude
    own = [CellRow(f"mall-{n}", north, east, 120 * n, None, 250) for n in range(3)]
    grid = [(row, column) for row in range(-2, 3) for column in range(-2, 3) if row or column]
    around = [CellRow(f"{r}:{c}", north + r * 0.005, east + c * 0.0066) for r, c in grid]
    cells.replace_all([*own, *around])
    start = timezone.now().replace(microsecond=0) - minutes * MINUTE
    return [
        [
            {"customer_id": each, "cell_id": f"mall-{(n + m // 2) % 3}", "time": start + m * MINUTE}
            for n, each in enumerate(ids)
        ]
        for m in range(minutes)
    ]


def test_a_consumer_killed_mid_batch_loses_no_stay_and_sends_nothing_twice(
    mall, kafka, start_consumer, database_url
):
    ids = customers(40)
    rounds = stays_by_cell(mall, ids, minutes=24)
    expected = visits_when_fed_in_order([each for round_ in rounds for each in round_])
    assert {customer for customer, _, _ in expected} == set(ids)

    def send(some):
        for round_ in some:
            for sighting in round_:
                kafka.produce(sighting, key=sighting["customer_id"])
        kafka.flush()

    # The stays begin, and those offsets are committed.
    consumer = start_consumer(kafka.url)
    send(rounds[:2])
    eventually(lambda: kafka.uncommitted() == 0)
    assert not Ad.objects.exists()

    # The first kill comes inside the batch's transaction, at its last write.
    with closing(psycopg2.connect(database_url)) as blocker:
        blocker.cursor().execute("LOCK customers_feedcount")
        send(rounds[2:18])
        eventually(lambda: sql("SELECT FROM pg_locks WHERE NOT granted"))
        kill(consumer)
    assert not Ad.objects.exists() and kafka.uncommitted() == 40 * 16

    # The second comes after the database has committed, and before Kafka has.
    consumer = start_consumer(kafka.url, "auto.commit.interval.ms=3600000")
    eventually(lambda: counted("accepted") == 40 * 18)
    [writer] = psutil.Process(consumer.pid).children()
    consumer.kill()
    eventually(lambda: not writer.is_running() or writer.status() == psutil.STATUS_ZOMBIE)
    assert Ad.objects.count() >= 40 and kafka.uncommitted() == 40 * 16

    send(rounds[18:])
    start_consumer(kafka.url)
    eventually(lambda: kafka.uncommitted() == 0)

    assert counted("accepted") == 40 * (24 + 16)
    assert visits() == expected
    assert Ad.objects.count() == Message.objects.count() == len(expected)


def test_two_consumers_share_the_partitions_and_one_takes_over(mall, kafka, start_consumer):
    ids = customers(90)
    first = start_consumer(kafka.url)
    eventually(lambda: "Reading partitions [0, 1, 2, 3]" in first.log())
    second = start_consumer(kafka.url)
    send_stays(kafka, ids[:30])  # while the group changes
    eventually(lambda: re.search(r"Reading partitions \[\d, \d\]", second.log()))

    # Both get the same customers at once, as when a topic is not keyed.
    sightings = [sighting for each in ids[30:60] for sighting in stay(customer_id=each)]
    for sighting in sightings:
        for partition in range(4):
            kafka.produce(sighting, partition=partition)
    kafka.flush()
    eventually(lambda: kafka.uncommitted() == 0)
    assert status.current(timezone.now()).running == 2
    assert Ad.objects.count() == 60

    stop(first)
    send_stays(kafka, ids[60:])
    eventually(lambda: kafka.uncommitted() == 0)

    assert sorted(Ad.objects.values_list("customer__external_id", flat=True)) == sorted(ids)


def test_a_record_that_breaks_the_live_path_is_skipped_alone(mall, kafka, start_consumer):
    ids = customers(20)
    poisoned = factories.customer(external_id="poisoned")
    table = Presence._meta.db_table
    sql(f"ALTER TABLE {table} ADD CONSTRAINT poison CHECK (customer_id <> {poisoned.pk})")
    try:
        kafka.send(stay(customer_id="poisoned")[1:], key="poisoned")
        send_stays(kafka, ids)
        consumer = start_consumer(kafka.url)
        eventually(lambda: kafka.uncommitted() == 0)
    finally:
        sql(f"ALTER TABLE {table} DROP CONSTRAINT poison")

    assert (Ad.objects.count(), counted("accepted"), counted("bad_records")) == (20, 40, 1)
    assert eventually(fault) == "A record was skipped, since it caused IntegrityError."
    assert "Failing row" not in consumer.log()


def test_a_consumer_whose_writer_dies_ends_and_commits_nothing_more(mall, kafka, start_consumer):
    consumer = start_consumer(kafka.url)
    eventually(lambda: "Reading partitions" in consumer.log())
    [writer] = psutil.Process(consumer.pid).children()
    writer.kill()
    send_stays(kafka, customers(1))

    assert consumer.wait(60) == 1
    assert "writing process has died" in consumer.log()
    assert kafka.uncommitted() == 2


def test_a_database_outage_loses_nothing(mall, kafka, start_consumer, database_url):
    ids, name = customers(20), connection.settings_dict["NAME"]
    consumer = start_consumer(kafka.url, "max.poll.interval.ms=4000", PGAPPNAME="consumer")
    send_stays(kafka, ids[:10])
    eventually(lambda: kafka.uncommitted() == 0)

    with closing(psycopg2.connect(database_url, dbname="postgres")) as server:
        server.autocommit = True
        server.cursor().execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        try:
            sql(
                "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
                "WHERE application_name = 'consumer' AND datname = current_database()"
            )
            factories.customer(external_id="unannounced")
            send_stays(kafka, [*ids[10:], "unannounced"])
            # So long that it loses its partitions.
            eventually(lambda: "MAXPOLL" in consumer.log() or "Waiting to go on" in consumer.log())
            with pytest.raises(AssertionError):
                eventually(lambda: kafka.uncommitted() < 22, seconds=6)
        finally:
            server.cursor().execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")

    eventually(lambda: kafka.uncommitted() == 0)
    assert (Ad.objects.count(), counted("bad_records"), counted("strangers")) == (21, 0, 0)
    stop(consumer)


def test_a_broker_outage_is_shown_and_loses_nothing(mall, start_consumer):
    ids = customers(30)
    with Cluster(brokers=2, partitions=2) as kafka:
        kafka.set_leader(0, 1), kafka.set_leader(1, 2), kafka.set_coordinator(1)
        send_stays(kafka, ids[:10])
        kafka.set_down()
        consumer = start_consumer(kafka.url)
        assert re.match("No Kafka broker can be reached.*refused", eventually(fault))

        # One partition goes on while the other's broker is still down.
        kafka.set_up(1)
        eventually(lambda: 0 < Ad.objects.count() < 10)
        eventually(lambda: fault().startswith("The broker of partition 1 cannot be reached."))

        kafka.set_up(2)
        send_stays(kafka, ids[10:])
        eventually(lambda: Ad.objects.count() == 30 and not fault())

        kafka.set_down()
        eventually(fault)
        stop(consumer)
    assert len(consumer.log().splitlines()) < 20


def test_a_topic_that_may_not_be_read_is_shown_until_it_may(mall, kafka, start_consumer):
    send_stays(kafka, customers(1))
    kafka.set_topic_error(KafkaError.TOPIC_AUTHORIZATION_FAILED)
    start_consumer(kafka.url, "topic.metadata.refresh.interval.ms=500")

    assert "Topic authorization failed" in eventually(fault)

    kafka.set_topic_error(0)
    eventually(lambda: Ad.objects.exists() and not fault())


def test_serve_runs_a_consumer_when_it_has_a_topic(migrated_home, kafka):
    kafka.send(stay(imsi="001019999999977")[:1])
    migrated_home.env["ADCELL_KAFKA_URL"] = kafka.url
    server, _ = serve(migrated_home, "--port", "0")

    eventually(lambda: migrated_home.sql("SELECT sum(strangers) FROM customers_feedcount")[0][0])
    server.send_signal(signal.SIGINT)

    assert server.wait(60) == 0
    assert kafka.uncommitted() == 0


def test_with_the_wrong_phone_key_it_waits_and_shows_its_backlog(mall, kafka, start_consumer):
    imsis.assign(factories.customer(), "001010000000003")
    an_hour_ago = int((timezone.now() - 60 * MINUTE).timestamp() * 1000)
    kafka.send(stay(imsi="001010000000003"), partition=0, timestamp=an_hour_ago)
    consumer = start_consumer(kafka.url, ADCELL_PHONE_KEY="another" * 10)

    assert "phone key" in eventually(fault)
    current = status.current(timezone.now())
    stop(consumer)

    assert current.backlog == 2 and current.behind >= 60 * MINUTE
    assert (kafka.uncommitted(), counted("strangers")) == (2, 0)
