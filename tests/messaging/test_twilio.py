"""Twilio's own SDK against a local mock, and the webhooks."""

import base64

import pytest
from django.utils import timezone

from common import heartbeats
from customers.models import Customer
from messaging import outbox, suppression
from messaging.models import Message, PictureLink, Reply
from tests import factories
from tests.messaging.texts import queue_now, settled, status_of
from tests.messaging.twilio_mock import post, text_us


def test_an_ad_goes_as_mms_with_a_short_life_and_our_own_callback(twilio, run_until):
    ad = queue_now("Cake 🍰", picture="pictures/cake.png")
    run_until(settled)
    [sent] = twilio.posts
    assert 800 < int(sent.pop("ValidityPeriod")) <= 900
    assert sent == {
        "path": "/2010-04-01/Accounts/AC1/Messages.json",
        "auth": "Basic " + base64.b64encode(b"AC1:test-token").decode(),
        "To": ad.phone,
        "From": "+15005550006",
        "Body": "Cake 🍰",
        "MediaUrl": f"https://ads.example/p/{PictureLink.objects.get().token}",
        "StatusCallback": f"https://ads.example/hooks/twilio/status/{ad.pk}/",
    }
    assert status_of(ad) == "sent"


def test_a_messaging_service_can_be_the_sender(twilio, run_until, settings):
    settings.SMS_FROM = "MG" + "0" * 32
    queue_now()
    run_until(settled)
    [sent] = twilio.posts
    assert (sent["MessagingServiceSid"], {"From", "MediaUrl"} & {*sent}) == ("MG" + "0" * 32, set())


@pytest.mark.parametrize(
    ("answer", "status", "posts"),
    [
        ((429, {"code": 20429, "message": "Too many"}), "sent", 2),
        ((429, {"type": "t", "title": "Too many", "status": 429, "code": 20429}), "sent", 2),
        ((400, {"code": 21611, "message": "Queue is full"}), "sent", 2),
        ((400, {"code": 21211, "message": "Invalid To"}), "failed", 1),
        ((500, {"code": 20500, "message": "Oops"}), "unknown", 1),
        ((503, "<html>Unavailable</html>"), "unknown", 1),
        ((200, "<html>A proxy's page</html>"), "unknown", 1),
        ((201, "[]"), "unknown", 1),
        (("hang up", ""), "unknown", 1),
        (("stall", ""), "unknown", 1),
    ],
)
def test_a_text_is_sent_again_only_when_it_surely_did_not_go(
    twilio, run_until, settings, answer, status, posts
):
    settings.SMS_TIMEOUT = 0.5 if answer[0] == "stall" else 10
    twilio.script.append(answer)
    ad = queue_now()
    run_until(settled)
    assert (status_of(ad), len(twilio.posts)) == (status, posts)


def test_a_wrong_token_is_the_senders_fault_until_a_text_goes(twilio, run_until):
    twilio.script.append((401, {"code": 20003, "message": "Authenticate"}))
    outbox.queue("You earned points", phone="+12125550101", at=timezone.now())
    run_until(lambda: "Check ADCELL_SMS_URL" in heartbeats.fault_of(heartbeats.SENDER))
    run_until(lambda: not heartbeats.fault_of(heartbeats.SENDER))
    assert settled()


def test_a_refused_connection_keeps_the_text_queued(twilio, run_until, settings):
    settings.TWILIO_API = twilio.not_listening
    ad = queue_now()
    run_until(Message.objects.filter(attempts=1).exclude(status="sending").exists)
    assert status_of(ad) == "queued"


def test_an_opt_out_that_only_twilio_knew_of_is_recorded(twilio, run_until):
    twilio.script.append((400, {"code": 21610, "message": "Unsubscribed"}))
    ad = queue_now()
    run_until(settled)
    last = Customer.objects.get().consent_records.latest("pk")
    assert (status_of(ad), last.granted, last.channel) == ("failed", False, "gateway")
    assert suppression.is_suppressed(ad.phone)


def test_a_callback_settles_an_unknown_text_and_a_late_one_changes_nothing(twilio, run_until):
    twilio.script.append((500, {}))
    ad = queue_now()
    run_until(settled)
    for word in ("delivered", "sent", "undelivered", "something new"):
        assert post(twilio.posts[0]["StatusCallback"], MessageStatus=word).status_code == 204
        assert status_of(ad) == "delivered"


def test_a_callback_can_fail_a_sent_text(twilio, run_until):
    queue_now()
    run_until(settled)
    post(twilio.posts[0]["StatusCallback"], MessageStatus="undelivered", ErrorCode="30003")
    assert Message.objects.values_list("status", "reason").get() == (
        "failed",
        "Twilio reported undelivered, error 30003.",
    )


def test_a_forged_webhook_gets_403_and_changes_nothing(twilio, run_until, client):
    ad = queue_now()
    run_until(settled)
    callback = twilio.posts[0]["StatusCallback"]
    forgeries = [
        post(callback, token="guess", MessageStatus="failed"),
        post(callback, signed={"MessageStatus": "sent"}, MessageStatus="failed"),
        post(callback.replace("ads.", "other."), MessageStatus="failed"),
        text_us(ad.phone, "STOP", token="guess"),
        client.post("/hooks/twilio/reply/", {"From": ad.phone, "Body": "STOP"}),
    ]
    assert [each.status_code for each in forgeries] == [403] * 5
    assert (status_of(ad), Reply.objects.count()) == ("sent", 0)


def test_without_twilio_no_signature_is_good(carrier, settings):
    settings.PUBLIC_URL = "https://ads.example"
    assert text_us("+12125550101", "STOP", token="").status_code == 403


def test_a_reply_posted_twice_is_handled_once(twilio):
    phone = factories.customer().phone
    for sid in ("SM1", "SM1", "SM2"):
        assert text_us(phone, "POINTS", sid=sid).content == b"<Response/>"
    assert Message.objects.count() == 2


@pytest.mark.parametrize(("body", "confirmations"), [("Stop", 0), ("please stop", 1)])
def test_we_confirm_only_the_opt_outs_that_twilio_does_not(twilio, body, confirmations):
    text_us(factories.customer().phone, body)
    assert (Customer.objects.get().text_consent, Message.objects.count()) == (False, confirmations)


def test_a_reply_from_no_phone_is_refused_by_name(twilio):
    response = text_us("whatsapp:me", "hello")
    assert (response.status_code, response.content[:5]) == (400, b"From:")


@pytest.mark.parametrize(
    ("sender", "mms", "phone", "attached"),
    [
        ("+15005550006", "auto", "+14165550101", True),
        ("+15005550006", "auto", "+447400123456", False),
        ("+15005550006", "auto", "+18765550101", False),  # Jamaica shares the code
        ("+447400123400", "auto", "+447400123456", False),
        ("55555", "auto", "+12125550101", False),
        ("55555", "yes", "+12125550101", True),
    ],
)
def test_a_picture_is_attached_only_where_the_sender_and_the_country_have_mms(
    twilio, run_until, settings, sender, mms, phone, attached
):
    settings.SMS_FROM, settings.TWILIO_MMS = sender, mms
    queue_now(phone=factories.customer(phone=phone).phone, picture="pictures/cake.png")
    run_until(settled)
    [sent] = twilio.posts
    assert (sent["From"], "MediaUrl" in sent, "/p/" in sent["Body"]) == (
        sender,
        attached,
        not attached,
    )
