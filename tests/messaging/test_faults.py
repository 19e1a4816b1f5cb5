"""A broken gateway stops the selling, refunds what did not leave, and resumes by itself."""

from datetime import timedelta

import pytest
from django.utils import timezone

from adcell_site.admin import health
from allocation.decisions.models import Ad
from allocation.decisions.refunds import refund_undelivered
from common.models import Carrier
from customers.models import Customer, Usage
from messaging import faults, outbox, suppression
from messaging.models import Message
from reports.audit.running import audit
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.messaging.texts import queue_ad, queue_now, settled, statuses
from tests.messaging.twilio_mock import post
from workflows import joining
from workflows.sms import sender


@pytest.fixture
def sell(all_hours):
    factories.campaign()
    place = factories.place()
    return lambda: ask(factories.customer(), place, at=timezone.now())


@pytest.fixture
def stops_then_resumes(sell, run_until, client, api, monkeypatch):
    def check(*, mend, named):
        assert [sell().reason for _ in range(3)] == ["sent"] * 3
        run_until(lambda: faults.selling_stopped() and settled())
        assert sell().reason == "gateway_down"
        assert client.get("/readyz").status_code == 503
        assert "adcell_selling_stopped 1.0" in api("metrics").get("/metrics").text
        checks = {check.name: check for check in health.checks(Carrier.load(), at=timezone.now())}
        assert (checks["Outbox"].state, named in checks["Outbox"].summary) == ("bad", True)
        assert refund_undelivered(at=timezone.now()) == 3

        mend()
        monkeypatch.setattr(faults, "SECONDS_BEFORE_A_TRIAL", 0)
        run_until(lambda: not faults.selling_stopped())
        assert (sell().reason, client.get("/readyz").status_code) == ("sent", 200)
        run_until(lambda: statuses()[-1] in ("sent", "delivered") and not faults.current())
        assert audit().faults == []

    monkeypatch.setattr(faults, "SECONDS_BEFORE_SELLING_STOPS", 0)
    monkeypatch.setattr(faults, "SECONDS_BEFORE_REFUNDS", 0)
    return check


@pytest.mark.parametrize(
    ("broken", "named"),
    [
        ({"otherwise": 0x0A}, "0x0A"),
        ({"otherwise": 0x48}, "0x48"),
        ({"otherwise": 0x62}, "0x62"),
        ({"otherwise": "ignore"}, "answer"),
        ({"down": True}, "SMS centre"),
        ({"password": "other"}, "Invalid Password"),
    ],
)
def test_over_smpp(centre, run_until, stops_then_resumes, settings, broken, named):
    if broken == {"otherwise": "ignore"}:
        run_until(lambda: centre.events("bound"))
        settings.SMS_TIMEOUT = 0.5
    centre.set(**broken)

    def mend():
        settings.SMS_TIMEOUT = 10
        centre.set(otherwise="accept", down=False, password="secret")

    stops_then_resumes(mend=mend, named=named)


@pytest.mark.parametrize("fault", [21606, 21408, 21609, "no answer", "be reached"])
def test_on_twilio(twilio, stops_then_resumes, settings, fault):
    api, accept = settings.TWILIO_API, twilio.otherwise
    if fault == "be reached":
        settings.TWILIO_API = twilio.not_listening
    elif fault == "no answer":
        twilio.otherwise, settings.SMS_TIMEOUT = ("stall", ""), 0.5
    else:
        twilio.otherwise = (400, {"code": fault, "message": "No"})

    def mend():
        settings.TWILIO_API, settings.SMS_TIMEOUT, twilio.otherwise = api, 10, accept

    stops_then_resumes(mend=mend, named=str(fault))


@pytest.mark.parametrize("error", [0x0B, 0x64, 0x58])
def test_one_phones_fault_or_a_passing_one_stops_no_selling(centre, run_until, sell, error):
    centre.set(script=[error])
    sell()
    run_until(settled)
    assert (faults.current(), sell().reason) == (None, "sent")


@pytest.fixture(params=["centre", "twilio"])
def refuse_phones(request):
    """`refuse_phones(count)` has the gateway blame the phone for that many more texts."""
    gateway = request.getfixturevalue(request.param)

    def refuse(count):
        if request.param == "centre":
            gateway.set(script=[0x0B] * count)
        else:
            gateway.script[:] = [(400, {"code": 21211, "message": "Invalid To"})] * count

    return refuse


def test_a_gateway_that_blames_every_phone_stops_the_selling_and_costs_them_nothing(
    refuse_phones, run_until, sell, monkeypatch
):
    refuse_phones(100)
    assert [sell().reason for _ in range(12)] == ["sent"] * 12
    run_until(settled)
    assert sell().reason == "gateway_down"
    assert "refuses texts to every phone" in faults.current().reason
    assert refund_undelivered(at=timezone.now()) == 12
    customers = list(Customer.objects.all())
    assert all(customer.reachable for customer in customers)
    assert not suppression.suppressed(customer.phone for customer in customers)
    assert not Usage.objects.filter(sent__gt=0).exists()

    outbox.queue("You earned points", phone=customers[0].phone, at=timezone.now())
    run_until(Message.objects.filter(kind="notice", attempts=1, status="queued").exists)
    refuse_phones(0)
    run_until(lambda: settled() and not faults.current())
    assert (statuses()[-1] in ("sent", "delivered"), sell().reason) == (True, "sent")


def test_bad_numbers_stop_no_selling_however_often_each_is_tried(refuse_phones, run_until, sell):
    for _ in range(2):  # a text that goes starts the count again
        refuse_phones(18)
        for phone in [factories.customer().phone for _ in range(9)] * 2:
            queue_now(phone=phone)
        run_until(settled)
        assert (faults.current(), sell().reason) == (None, "sent")
        run_until(settled)


@pytest.mark.parametrize("code", [21211, 21408])
def test_numbers_typed_into_the_join_form_stop_no_selling(twilio, run_until, sell, code):
    twilio.otherwise, plan = (400, {"code": code, "message": "No"}), factories.plan()
    for number in range(25):
        joining.ask(f"+1646555{number:04}", plan=plan, location=True, at=timezone.now())
    run_until(lambda: settled() or faults.current())
    assert (faults.current(), sell().reason) == (None, "sent")


def test_a_centre_that_takes_every_ad_and_fails_it_by_receipt_stops_the_selling(
    centre, run_until, sell, monkeypatch
):
    def send(ads, receipts):
        centre.set(receipts=receipts)
        for _ in range(ads):
            queue_now()
        run_until(lambda: set(statuses()) <= {"failed", "delivered"})
        steps = iter([False, False, True])
        run_until(lambda: next(steps))

    monkeypatch.setattr(sender, "_SECONDS_BETWEEN_CHORES", 0)
    send(19, "UNDELIV")
    send(1, "DELIVRD")
    send(19, "UNDELIV")
    assert faults.current() is None
    send(1, "REJECTD")
    assert (sell().reason, "REJECTD" in faults.current().reason) == ("gateway_down", True)

    monkeypatch.setattr(faults, "SECONDS_BEFORE_A_TRIAL", 0)
    send(0, "DELIVRD")
    assert (faults.current(), sell().reason) == (None, "sent")


def test_an_accounts_fault_that_comes_in_a_callback_stops_the_selling(twilio, run_until, sell):
    sell()
    run_until(settled)
    post(twilio.posts[0]["StatusCallback"], MessageStatus="undelivered", ErrorCode="30034")
    steps = iter([False, False, True])
    run_until(lambda: next(steps))
    assert "not registered" in faults.current().reason
    assert sell().reason == "gateway_down"


def test_a_text_of_unknown_fate_is_refunded_but_still_counts_against_the_cap(
    centre, run_until, sell
):
    centre.set(script=["drop"])
    sell()
    run_until(settled)
    refund_undelivered(at=timezone.now())
    assert (statuses(), Usage.objects.get().sent) == (["unknown"], 1)
    assert Ad.objects.get().refunded_at
    assert audit().faults == []


def test_with_no_sender_running_the_selling_stops_until_one_does(centre, run_until):
    queue_now()
    sender.run_chores_if_no_sender(at=timezone.now())
    assert not faults.selling_stopped()
    sender.run_chores_if_no_sender(at=timezone.now() + timedelta(minutes=2))
    assert faults.selling_stopped()
    run_until(lambda: statuses() == ["delivered"])
    assert faults.current() is None


def test_a_centre_that_throttles_for_ever_stops_the_selling(centre, run_until, monkeypatch):
    monkeypatch.setattr(faults, "SECONDS_BEFORE_SELLING_STOPS", 0)
    centre.set(otherwise=0x58)
    for _ in range(3):
        queue_ad(at=timezone.now() - timedelta(minutes=2))
    run_until(faults.selling_stopped)
    assert "taken no text for a minute" in faults.current().reason
