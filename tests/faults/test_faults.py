"""Parts die under load. FAULT_ROUNDS=5 makes a longer run."""

import os
import signal
from collections import Counter
from contextlib import closing
from dataclasses import replace
from datetime import date
from decimal import Decimal

import psutil
import pytest
from celery import Celery
from django.conf import settings

from scenarios.city import City
from scenarios.files import write_scenario
from tests.faults.brokers import RabbitMQ, Redis
from tests.faults.traffic import Traffic
from tests.homes import free_port, kill
from tests.waiting import eventually

CHILDREN = (1, 2)  # of each worker


class Carrier:
    """A web server, two workers, two schedulers and a sender, each a process of its own."""

    def __init__(self, home, broker, sms_centre):
        self.home, self.broker, self.sms_centre = home, broker, sms_centre
        home.postgres.start()
        broker.start()
        home.env |= sms_centre.env | {
            "DATABASE_URL": home.postgres.url,
            "CELERY_BROKER_URL": broker.url,
        }
        scenario = self._import_city()
        port = free_port()
        self.web, self.sender = home.start("web", "--port", str(port)), home.start("send_sms")
        self.workers = [
            home.start("worker", env={"ADCELL_WORKER_PROCESSES": str(count)}) for count in CHILDREN
        ]
        home.start("scheduler"), home.start("scheduler")
        self.traffic = Traffic(
            f"http://127.0.0.1:{port}",
            [
                {"customer_id": customer.customer_id, "place_id": place.place_id}
                for place in scenario.places
                for customer in scenario.customers
            ],
            feed_key=self._key("feed"),
            store_keys={store: self._key("store", store) for store, *_ in scenario.advertisers},
        )

    def _import_city(self):
        month = date.today().replace(day=1)  # noqa: DTZ011
        city = City(customers=2_000, places=10, campaigns=2)
        scenario = city.scenario(month=month, start=month, end=month)
        rich, poor = scenario.advertisers
        everywhere = scenario.bids[0]._replace(place_id="", amount=Decimal("0.07"))
        # One budget runs out during the run.
        scenario = replace(
            scenario,
            slot_minutes=1,
            advertisers=[rich._replace(monthly_budget=10_000), poor._replace(monthly_budget=3)],
            bids=[everywhere, everywhere._replace(advertiser_id="a2", amount=Decimal("0.11"))],
        )
        write_scenario(scenario, self.home.path / "city")
        self.home.run("import_scenario", self.home.path / "city", "--policy", "greedy")
        self.home.sql("UPDATE common_carrier SET sending_start = '0:00', sending_end = '0:00'")
        return scenario

    def _key(self, *arguments):
        return self.home.run("api_key", *arguments).stdout.strip()

    def queue(self, tasks):
        with Celery(broker=self.broker.url, set_as_current=False) as celery:
            for task in tasks:
                celery.send_task(task, task_id=task)

    def kill_workers_children(self):
        for worker in self.workers:
            assert worker.poll() is None, "A worker has ended."
            kill_all_children_at_once(psutil.Process(worker.pid))

    def switch_policy(self):
        """A scheduler, the broker and a worker must all work for its tables to be built."""
        other = "CASE policy WHEN 'priced' THEN 'greedy' ELSE 'priced' END"
        self.home.sql(f"UPDATE common_carrier SET policy = {other}")

    def tables_follow(self):
        serving = "SELECT FROM allocation_tablebuild JOIN common_carrier USING (policy)"
        eventually(lambda: self.home.sql(f"{serving} WHERE status = 'serving'"), seconds=180)

    def texts_go_on(self):
        taken = len(self.sms_centre.taken)
        eventually(lambda: len(self.sms_centre.taken) > taken)


def kill_all_children_at_once(parent):
    parent.suspend()
    try:
        eventually(lambda: parent.status() == psutil.STATUS_STOPPED)
        children = parent.children()
        for child in children:
            child.kill()
        eventually(lambda: all(child.status() == psutil.STATUS_ZOMBIE for child in children))
    finally:
        parent.resume()


def kill_a_web_worker(carrier):
    for worker in psutil.Process(carrier.web.pid).children():
        worker.kill()
        carrier.traffic.goes_on()


def kill_the_sender_mid_send(carrier):
    carrier.sms_centre.set(script=["ignore"] * 3)
    carrier.texts_go_on()
    kill(carrier.sender)
    carrier.sender = carrier.home.start("send_sms")
    carrier.traffic.goes_on()
    carrier.texts_go_on()


def kill_a_worker_mid_build(carrier):
    if carrier.home.sql("SELECT FROM common_carrier WHERE policy = 'priced'"):
        carrier.switch_policy()
        carrier.tables_follow()
    with carrier.home.connect() as connection, connection.cursor() as cursor:
        # Holds the build up, and lets decisions read.
        cursor.execute("LOCK ONLY allocation_customertable IN SHARE MODE")
        carrier.switch_policy()
        held = "SELECT FROM pg_locks WHERE relation = 'allocation_customertable'::regclass"
        eventually(lambda: carrier.home.sql(f"{held} AND NOT granted"), seconds=180)
        carrier.kill_workers_children()
    carrier.tables_follow()


def cut_workers_off_as_their_children_die(carrier):
    for _ in range(3):
        carrier.kill_workers_children()
        carrier.traffic.goes_on()
        carrier.broker.network.cut()
        carrier.traffic.goes_on()
    carrier.switch_policy()
    carrier.tables_follow()


def restart_the_broker(carrier):
    carrier.broker.kill()
    carrier.switch_policy()
    carrier.traffic.goes_on()
    carrier.texts_go_on()
    carrier.broker.start()
    carrier.tables_follow()


def restart_the_broker_under_busy_workers(carrier):
    """Each worker holds its next task, and starts it with no broker to tell."""
    eventually(lambda: carrier.home.sql("SELECT FROM common_heartbeat WHERE name = 'worker'"))
    with carrier.home.connect() as connection, connection.cursor() as cursor:
        cursor.execute("SELECT FROM common_heartbeat WHERE name = 'worker' FOR UPDATE")
        carrier.queue(["common.tasks.beat"] * 2 * sum(CHILDREN))
        held = "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query ~ 'heartbeat'"
        eventually(lambda: len(carrier.home.sql(held)) == sum(CHILDREN))
        carrier.traffic.goes_on()
        carrier.broker.kill()
    carrier.traffic.goes_on()
    carrier.switch_policy()
    carrier.broker.start()
    carrier.tables_follow()


def lose_the_brokers_connections_in_silence(carrier):
    carrier.broker.network.fall_silent()
    carrier.switch_policy()
    carrier.tables_follow()


def deliver_every_task_twice(carrier):
    carrier.queue(sorted([*settings.CELERY_BEAT_SCHEDULE, "allocation.tables.tasks.work"] * 2))


def crash_the_database(carrier):
    refused = carrier.traffic.statuses[503]
    postmaster = int((carrier.home.path / "postgres" / "postmaster.pid").read_text().split()[0])
    os.kill(postmaster, signal.SIGQUIT)  # no checkpoint, as in a power cut
    eventually(lambda: carrier.traffic.statuses[503] > refused + 10)
    eventually(lambda: not (carrier.home.path / "postgres" / "postmaster.pid").exists())
    carrier.home.postgres.start()
    carrier.switch_policy()
    carrier.traffic.goes_on()
    carrier.texts_go_on()
    carrier.tables_follow()


FAULTS = [
    kill_a_web_worker,
    kill_the_sender_mid_send,
    kill_a_worker_mid_build,
    cut_workers_off_as_their_children_die,
    restart_the_broker,
    restart_the_broker_under_busy_workers,
    lose_the_brokers_connections_in_silence,
    deliver_every_task_twice,
    crash_the_database,
]


@pytest.mark.parametrize("broker", [Redis, RabbitMQ])
def test_it_recovers_from_each_fault_and_loses_and_doubles_nothing(
    durable_home, sms_centre, broker
):
    home = durable_home
    carrier = Carrier(home, broker(home), sms_centre)
    with closing(carrier.broker.network), carrier.traffic as told:
        told.goes_on()
        for fault in FAULTS * int(os.environ.get("FAULT_ROUNDS", 1)):
            fault(carrier)
    assert [worker.poll() for worker in carrier.workers] == [None, None]
    unsettled = "SELECT FROM messaging_message WHERE status IN ('queued', 'sending')"
    eventually(lambda: not home.sql(unsettled))

    ads = [(each["ad_number"], Decimal(each["charge"])) for each in told.decisions if each["sent"]]
    assert sorted(home.sql("SELECT number, charge FROM allocation_ad")) == sorted(ads)
    assert home.sql("SELECT count(*) FROM allocation_decision") == [(len(told.decisions),)]
    redeemed = home.sql("SELECT confirmation_number FROM allocation_redemption")
    assert sorted(redeemed) == sorted((each["confirmation_number"],) for each in told.redemptions)

    parts = Counter((part["phone"], part["text"], str(part["header"])) for part in sms_centre.taken)
    assert max(parts.values()) == 1
    texts = "".join(part["text"] for part in sms_centre.taken)
    fates = "SELECT number, status FROM allocation_ad JOIN messaging_message m ON m.id = message_id"
    for number, status in home.sql(fates):
        assert texts.count(number) == 1 or (status == "unknown" and number not in texts)
    home.run("audit")
