import json
import ssl
import threading
from datetime import timedelta

import pytest
import standardwebhooks
from django.db import transaction
from django.utils import timezone

from advertisers import webhooks
from advertisers.models import Email, Webhook, WebhookDelivery
from advertisers.webhooks import delivery, editing, posting, targets, tasks
from allocation.redemptions import till
from common.errors import Refusal
from tests import factories
from tests.advertisers.webhook_receiver import receiver  # noqa: F401
from tests.allocation.decisions.asking import ask
from tests.messaging.test_tls import pem  # noqa: F401
from tests.waiting import eventually


@pytest.fixture
def webhook(receiver, carrier):  # noqa: F811
    owner = factories.campaign().advertiser
    owner.email = "owner@example.com"
    owner.save()
    made = editing.add(owner, {"url": receiver.url}, actor="test")
    made.receiver = receiver
    return made


def emit(webhook, event="budget.warning", **options):
    webhooks.emit(webhook.advertiser_id, event, {"spent": "8.00"}, at=timezone.now(), **options)


def deliver(at=None):
    delivery.deliver_due(clock=(lambda: at) if at else timezone.now)


def verified(post, secret):
    """By the specification's own library."""
    return standardwebhooks.Webhook(secret).verify(post["body"], post["headers"])


def test_a_redemption_is_posted_once_signed_and_names_no_customer(webhook):
    factories.carrier(sending_start="00:00", sending_end="00:00")
    customer, now = factories.customer(), timezone.now()
    number = ask(customer, factories.place(), at=now).ad_number
    till.redeem(store=webhook.advertiser.stores.get(), ad_number=number, channel="till", at=now)
    deliver()
    deliver()
    [post] = webhook.receiver.posts
    event = verified(post, webhook.secret)
    assert (event["type"], event["data"]["ad_number"]) == ("redemption.created", number)
    assert customer.phone not in post["body"]
    assert customer.external_id not in post["body"]


def test_only_what_was_asked_for_and_committed_is_posted_and_an_occasion_once(webhook):
    editing.change(webhook, {"events": ["budget.warning"]}, actor="test")
    emit(webhook, "redemption.voided")
    webhooks.emit(factories.advertiser().pk, "budget.warning", {}, at=timezone.now())
    with transaction.atomic():
        emit(webhook)
        transaction.set_rollback(True)
    for _ in range(2):
        emit(webhook, occasion="March")
    deliver()
    assert [json.loads(post["body"])["data"] for post in webhook.receiver.posts] == [
        {"spent": "8.00"}
    ]


def test_a_failure_is_retried_under_one_id_and_no_redirect_is_followed(webhook):
    moved = (307, {"Location": webhook.receiver.url + "/elsewhere"})
    webhook.receiver.script += [(503, {"Retry-After": "90"}), moved]
    emit(webhook)
    start = timezone.now()
    for seconds, posts in [(0, 1), (89, 1), (90, 2), (389, 2), (500, 3), (9_999, 3)]:
        deliver(start + timedelta(seconds=seconds))
        assert len(webhook.receiver.posts) == posts
    logged = WebhookDelivery.objects.get()
    assert [attempt["status"] for attempt in logged.attempts] == [503, 307, 204]
    sent = {(post["path"], post["headers"]["webhook-id"]) for post in webhook.receiver.posts}
    assert (logged.status, sent) == ("delivered", {("/hook", logged.message_id)})


@pytest.mark.parametrize(("status", "posts"), [(410, 1), (500, 10)])
def test_a_webhook_that_is_gone_or_fails_for_days_is_switched_off_with_an_e_mail(
    webhook, status, posts
):
    webhook.receiver.script += [(status, {})] * 20
    emit(webhook)
    for day in range(12):
        deliver(timezone.now() + timedelta(days=2 * day))
    assert len(webhook.receiver.posts) == posts
    assert (WebhookDelivery.objects.get().status, Webhook.objects.get().active) == ("failed", False)
    assert "switched off" in Email.objects.get().subject


def test_a_receiver_that_drips_its_answer_is_cut_off(webhook, monkeypatch):
    monkeypatch.setattr(posting, "SECONDS_TO_ANSWER", 0.5)
    webhook.receiver.script.append(("drip", {}))
    emit(webhook)
    deliver()
    logged = WebhookDelivery.objects.get()
    assert (logged.status, logged.attempts[0]["error"]) == (
        "pending",
        "There was no answer in time.",
    )


@pytest.mark.django_db(transaction=True)
def test_hanging_webhooks_hold_up_neither_another_advertisers_nor_the_worker(webhook, monkeypatch):
    monkeypatch.setattr(posting, "SECONDS_TO_ANSWER", 300)
    mock, threads = webhook.receiver, set(threading.enumerate())
    mock.script += [("drip", {})] * 51
    for _ in range(6):
        owner = factories.advertiser()
        for _ in range(editing.MOST):
            hanging = editing.add(owner, {"url": mock.url}, actor="test")
        emit(hanging)
    tasks.deliver()
    eventually(lambda: not mock.script)  # the sixth advertiser has only its first under way

    emit(webhook)
    eventually(webhook.deliveries.filter(status="delivered").exists)
    assert (len(mock.posts), WebhookDelivery.objects.filter(attempts=[]).count()) == (52, 60)
    mock.closing.set()
    eventually(lambda: set(threading.enumerate()) <= threads)
    assert not WebhookDelivery.objects.filter(attempts=[]).exists()


def test_both_secrets_sign_for_a_day_after_a_rotation(webhook):
    old, now = webhook.secret, timezone.now()
    new = editing.rotate_secret(webhook, actor="test", at=now).secret
    for rotated_at in (now, now - timedelta(hours=24)):
        Webhook.objects.update(rotated_at=rotated_at)
        emit(webhook)
        deliver()
    during, after = webhook.receiver.posts
    assert verified(during, old) == verified(during, new)
    assert verified(after, new)
    with pytest.raises(standardwebhooks.WebhookVerificationError):
        verified(after, old)


def test_https_checks_the_certificate(webhook, pem, monkeypatch):  # noqa: F811
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem)
    accept = webhook.receiver.get_request

    def accept_with_tls():
        connection, address = accept()
        return context.wrap_socket(connection, server_side=True), address

    webhook.receiver.get_request = accept_with_tls
    editing.change(webhook, {"url": webhook.url.replace("http:", "https:")}, actor="test")
    emit(webhook)
    deliver()
    assert "certificate was not accepted" in WebhookDelivery.objects.get().attempts[0]["error"]
    monkeypatch.setenv("SSL_CERT_FILE", pem)
    deliver(timezone.now() + timedelta(seconds=10))
    assert len(webhook.receiver.posts) == 1


@pytest.mark.parametrize(
    "host",
    [
        *["127.0.0.1", "localhost", "shop.LOCALHOST.", "127.1", "2130706433", "0x7f.1", "0.0.0.0"],
        *["10.1.2.3", "172.16.0.1", "192.168.1.1", "169.254.10.10", "100.64.0.1", "224.0.0.1"],
        *["[::1]", "[::]", "[fd00::1]", "[fe80::1]", "[::ffff:10.0.0.1]", "[64:ff9b::a00:1]"],
        *["[2002:7f00:1::]", "[::127.0.0.1]"],
    ],
)
def test_a_private_address_is_refused_in_any_spelling(receiver, settings, host):  # noqa: F811
    settings.WEBHOOK_NETWORKS = []
    with pytest.raises(Refusal, match="private or loopback"):
        targets.parse(f"https://{host}/hook")
    assert receiver.dialled == []


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("http://shop.example/", "must start with https://"),
        ("ftp://shop.example/", "must look like"),
        ("https:///hook", "must look like"),
        ("https://me:pw@shop.example/", "cannot hold a login"),
        ("https://shop.example:99999/", "bad host or port"),
        ("https://shop.example/a\r\nHost: b", "only ASCII"),
    ],
)
def test_a_bad_url_is_refused_with_its_cause(receiver, settings, url, cause):  # noqa: F811
    settings.WEBHOOK_NETWORKS = []
    with pytest.raises(Refusal, match=cause):
        targets.parse(url)


def test_a_name_is_judged_by_where_it_leads_at_each_delivery(webhook, settings):
    mock, allowed = webhook.receiver, settings.WEBHOOK_NETWORKS
    mock.names["shop.example"] = ["127.0.0.1"]
    settings.WEBHOOK_NETWORKS = []
    editing.change(webhook, {"url": f"https://shop.example:{mock.server_port}/"}, actor="test")
    emit(webhook)
    deliver()
    assert "private or loopback" in WebhookDelivery.objects.get().attempts[0]["error"]
    assert mock.dialled == []

    settings.WEBHOOK_NETWORKS = allowed
    editing.change(webhook, {"url": f"http://shop.example:{mock.server_port}/"}, actor="test")
    deliver(timezone.now() + timedelta(seconds=10))
    assert mock.posts[0]["headers"]["Host"] == f"shop.example:{mock.server_port}"


def test_the_log_is_kept_for_thirty_days(webhook):
    emit(webhook)
    for days, left in [(29, 1), (31, 0)]:
        delivery.prune(at=timezone.now() + timedelta(days=days))
        assert WebhookDelivery.objects.count() == left
