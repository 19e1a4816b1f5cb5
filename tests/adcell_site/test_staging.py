"""A staging copy reaches nothing outside, though it has production's variables."""

import socket
from contextlib import closing

import pytest
from django.core.management import CommandError, call_command
from django.utils import timezone

from adcell_site import backups
from advertisers import email_outbox, webhooks
from advertisers.models import WebhookDelivery
from advertisers.webhooks import delivery, editing
from common.models import Carrier
from customers.camara import calls, subscriptions
from messaging.models import BUILT_IN, Message
from tests import factories
from tests.advertisers.webhook_receiver import receiver  # noqa: F401
from tests.customers.camara.conftest import network  # noqa: F401
from tests.messaging.conftest import all_hours, run_until  # noqa: F401
from tests.messaging.texts import queue_now
from tests.messaging.twilio_mock import twilio  # noqa: F401
from tests.releases.test_upgrade import RELEASES, load_dump


@pytest.fixture
def port():
    """A loopback port, to which nothing may connect."""
    with closing(socket.create_server(("127.0.0.1", 0))) as listener:
        yield listener.getsockname()[1]
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_a_text_that_was_queued_stays_here_and_no_reply_is_fetched(twilio, run_until):  # noqa: F811
    text = queue_now()
    backups._mark_as_staging()

    run_until(lambda: Message.objects.filter(pk=text.pk, gateway=BUILT_IN).exists())

    assert (twilio.posts, twilio.gets) == ([], [])


def test_mail_that_was_queued_goes_to_a_file(db, settings, tmp_path, port):
    settings.EMAIL_BACKEND, settings.HOME = "django.core.mail.backends.smtp.EmailBackend", tmp_path
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", port
    email_outbox.queue("Your invoice", "", to=["owner@example.com"], at=timezone.now())
    backups._mark_as_staging()  # of a home whose carrier was never saved

    email_outbox.send_queued(at=timezone.now())

    [file] = (tmp_path / "mail").iterdir()
    assert "Your invoice" in file.read_text()


def test_djangos_test_mail_is_refused(db, mailoutbox):
    call_command("sendtestemail", "owner@example.com", skip_checks=True)
    backups._mark_as_staging()

    with pytest.raises(CommandError, match="sends no e-mail"):
        call_command("sendtestemail", "owner@example.com", skip_checks=True)

    assert len(mailoutbox) == 1


def test_a_demo_posts_webhooks_and_a_staging_copy_logs_why_not(receiver):  # noqa: F811
    factories.carrier(simulated=True)
    owner = editing.add(factories.advertiser(), {"url": receiver.url}, actor="test").advertiser_id
    webhooks.emit(owner, "budget.warning", {}, at=timezone.now())
    delivery.deliver_due()
    webhooks.emit(owner, "budget.warning", {}, at=timezone.now())
    backups._mark_as_staging()

    delivery.deliver_due()

    assert len(receiver.posts) == 1
    assert "staging" in WebhookDelivery.objects.get(status="failed").attempts[0]["error"]


def test_no_subscription_is_made_at_the_network(network):  # noqa: F811
    factories.place(watched=True), factories.customer()
    subscriptions.plan(at=timezone.now())
    backups._mark_as_staging()

    calls.make_due_calls(at=timezone.now())

    assert network.calls == []


def test_no_consumer_joins_productions_group(transactional_db, settings, port, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *handler: None)  # pytest's own must stay
    settings.KAFKA_TOPIC = "sightings"
    settings.KAFKA_PROPERTIES = {"bootstrap.servers": f"127.0.0.1:{port}", "group.id": "adcell"}
    backups._mark_as_staging()

    with pytest.raises(CommandError, match="staging copy reads no Kafka"):
        call_command("consume")


def test_every_door_says_that_it_is_a_staging_copy(admin_client, client):
    doors = [(admin_client, "/admin/"), *((client, f"/{each}/") for each in ("console", "account"))]

    def that_say_so():
        return [door for who, door in doors if "staging copy" in who.get(door, follow=True).text]

    assert that_say_so() == []
    backups._mark_as_staging()
    assert Carrier.load().is_staging and len(that_say_so()) == 3


def test_the_mark_outlasts_a_later_backup(home, other_home, tmp_path):
    home.postgres.use()
    other_home.postgres.use()
    load_dump(RELEASES[1], home)
    home.run("backup", tmp_path / "production.tar")
    other_home.run("restore", "--staging", tmp_path / "production.tar")
    other_home.run("backup", tmp_path / "staging.tar")
    home.sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public")

    assert "It is a staging copy" in home.run("restore", tmp_path / "staging.tar").stdout

    assert home.sql("SELECT simulated FROM common_carrier") == [(True,)]
