"""Several binds and senders at once, and a gateway that someone else wrote."""

from collections import Counter

import pytest
from django.utils import timezone

from messaging import faults, gateways, outbox
from messaging.gateways.base import Gateway, Incoming, Outcome, Receipt, Unavailable
from messaging.models import Message
from tests.messaging.texts import queue_now, settled, status_of, statuses
from tests.sms_centre import THROTTLED
from tests.waiting import eventually
from workflows.sms.sender import Sender


@pytest.fixture
def three_binds(centre, run_until, settings):
    settings.SMS_RATE = 10_000
    windows = {"11111": 2, "22222": 5, "33333": 9}
    settings.SMS_BINDS = [{"sender": name, "window": size} for name, size in windows.items()]
    run_until(lambda: len(centre.events("bound")) == 3)
    return windows


def queue_notices(phones, each=1, padding=""):
    for turn in range(each):
        for phone in range(phones):
            outbox.queue(f"{turn}{padding}", phone=f"+1212555{phone:04}", at=timezone.now())


def test_each_bind_keeps_to_its_own_window(centre, run_until, three_binds, settings):
    centre.set(otherwise="ignore")
    queue_notices(40)
    steps = iter(range(3, -1, -1))
    run_until(lambda: len(centre.taken) >= 16 and not next(steps))
    assert Counter(each["sender"] for each in centre.taken) == three_binds
    centre.do("hang_up")


def test_each_bind_keeps_to_its_own_rate(centre, run_until, settings):
    settings.SMS_BINDS = [{"sender": "11111", "rate": 1}, {"sender": "22222", "rate": 10_000}]
    queue_notices(60)
    started = timezone.now()
    run_until(settled)
    seconds = (timezone.now() - started).total_seconds()
    assert sum(each["sender"] == "11111" for each in centre.taken) <= 1 + seconds


def test_a_phones_texts_go_once_and_in_order_though_some_are_throttled(
    centre, run_until, three_binds
):
    centre.set(script=["accept"] * 7 + [THROTTLED] + ["accept"] * 20 + [THROTTLED])
    queue_notices(12, each=4, padding="." * 200)
    run_until(lambda: set(statuses()) == {"delivered"})
    for phone in {each["phone"] for each in centre.taken}:
        parts = [each for each in centre.taken if each["phone"] == phone]
        assert [part["text"][0] for part in parts] == list("0.1.2.3.")
        assert [part["sender"] for part in parts[::2]] == [part["sender"] for part in parts[1::2]]
    assert len({each["sender"] for each in centre.taken}) == 3


def test_a_refused_senders_texts_go_by_the_others_and_selling_goes_on(
    centre, run_until, three_binds
):
    centre.set(by_sender={"33333": 0x0A})
    for _ in range(30):
        queue_now()
    run_until(lambda: set(statuses()) == {"delivered"})
    assert len(centre.taken) == 30
    assert "1 of 3 binds fail" in faults.current().reason
    assert not faults.selling_stopped()


def test_a_stop_on_one_bind_holds_back_an_ad_that_is_claimed_for_another(
    centre, settings, all_hours
):
    settings.SMS_BINDS = [{}, {}]
    gateway = gateways.configured()
    sender, send = Sender(gateway, idle_seconds=0.02), gateway.send

    def send_once_a_stop_has_come(texts):
        for bind, text in enumerate(each for each in texts if "biscuit" in each.body):
            centre.do("deliver", bind=bind % 2, source_addr=text.phone[1:], short_message="STOP")
            eventually(lambda text=text: text.phone in gateway._replying)
        return send(texts)

    gateway.send = send_once_a_stop_has_come
    eventually(lambda: len(centre.events("bound")) == 2, doing=sender.step)
    ads = [queue_now() for _ in range(6)]
    eventually(lambda: Message.objects.count() == 12 and settled(), doing=sender.step)
    gateway.close()
    assert {status_of(ad) for ad in ads} == {"cancelled"}
    assert all("unsubscribed" in each["text"] for each in centre.taken)


class TheirGateway(Gateway):
    """Written against the first release: it sends and waits, and sets nothing newer."""

    name = "theirs"

    def __init__(self):
        super().__init__()
        self.sent, self.news, self.is_up = [], [], False

    def open(self, *, country):
        if not self.is_up:
            raise Unavailable("The modem is unplugged.")

    def room(self):
        return self.pace.room() if self.is_up else 0

    def send(self, texts):
        self.sent += texts
        self.news += [Receipt((f"r{text.id}",), "delivered") for text in texts]
        self.pace.spend(len(texts), since=0, complained=False)
        return [Outcome(text, "sent", "", {1: f"r{text.id}"}) for text in texts]

    def listen(self, seconds, keep):
        if self.is_up and self.news:
            keep([self.news.pop(0)])


def test_a_third_partys_gateway_still_works_and_gains_the_new_promises(all_hours, monkeypatch):
    monkeypatch.setattr(faults, "SECONDS_BEFORE_SELLING_STOPS", 0)
    gateway = TheirGateway()
    sender = Sender(gateway, idle_seconds=0.01)
    *stopped, kept = [queue_now(picture="pictures/cake.png") for _ in range(4)]
    eventually(faults.selling_stopped, doing=sender.step)
    gateway.news, gateway.is_up = (
        [Incoming(ad.phone, "STOP", timezone.now()) for ad in stopped],
        True,
    )
    eventually(lambda: status_of(kept) == "delivered", doing=sender.step)
    [ad] = [text for text in gateway.sent if "biscuit" in text.body]
    assert (ad.phone, ad.picture_url, "/p/" in ad.body) == (kept.phone, "", True)
    eventually(lambda: not faults.selling_stopped(), doing=sender.step)
