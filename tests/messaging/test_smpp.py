"""The SMPP gateway, over a socket to npm's smpp."""

import struct
import time
from collections import Counter

import pytest
from django.utils import timezone

from adcell_site.admin import health
from common.models import Carrier
from messaging import outbox
from messaging.models import Message, PictureLink, Reply
from tests.messaging.texts import deliver_sm, queue_now, settled, status_of, statuses
from tests.sms_centre import THROTTLED
from tests.waiting import eventually

PHONE = "+12125550101"
BAD_DESTINATION, SYSTEM_ERROR, NOT_BOUND = 0x0B, 0x08, 0x04


def texts_taken(centre):
    return [segment["text"] for segment in centre.taken]


@pytest.mark.parametrize(
    ("body", "coding", "parts"),
    [
        ("$5 @Joe_s § ñ {x}", 0, ["$5 @Joe_s § ñ {x}"]),
        ("a" * 152 + "€5 off all week", 0, ["a" * 152, "€5 off all week"]),
        ("á" * 66 + "😀 now", 8, ["á" * 66, "😀 now"]),
    ],
    ids=["gsm", "escape at the join", "emoji at the join"],
)
def test_the_centre_reads_what_we_wrote(centre, run_until, body, coding, parts):
    ad = queue_now(body)
    run_until(lambda: status_of(ad) == "delivered")
    assert texts_taken(centre) == parts
    headers = [[ad.pk % 256, 2, 1], [ad.pk % 256, 2, 2]] if len(parts) == 2 else [None]
    assert [segment["header"] for segment in centre.taken] == headers
    for segment in centre.taken:
        assert (segment["phone"], segment["coding"]) == (ad.phone, coding)
        assert 800 < segment["valid_seconds"] <= 900


def test_a_picture_goes_as_a_link(centre, run_until, settings):
    queue_now("Look", picture="pictures/cake.png")
    run_until(lambda: centre.taken)
    assert texts_taken(centre) == [
        f"Look\n{settings.PUBLIC_URL}/p/{PictureLink.objects.get().token}"
    ]


@pytest.mark.parametrize(("last", "status"), [("DELIVRD", "delivered"), ("UNDELIV", "failed")])
def test_a_long_text_is_delivered_only_when_all_of_it_is(centre, run_until, last, status):
    centre.set(receipts=None)
    ad = queue_now("a" * 200)
    first, second = run_until(lambda: len(centre.taken) == 2 and centre.taken)
    for count, (segment, state, expected) in enumerate(
        [(first, "DELIVRD", "sent"), (second, last, status), (second, "EXPIRED", status)], 1
    ):
        centre.do("receipt", id=segment["id"], phone=ad.phone[1:], state=state)
        run_until(lambda count=count: len(centre.events("acknowledged")) == count)
        assert status_of(ad) == expected


def test_throttled_texts_wait_and_then_go_once(centre, run_until):
    centre.set(script=["accept", THROTTLED, THROTTLED, "accept", THROTTLED])
    bodies = [queue_now(f"Offer {number}").body for number in range(5)]
    run_until(lambda: set(statuses()) == {"delivered"})
    assert sorted(texts_taken(centre)) == bodies
    assert len(centre.events("refused")) == 3


def test_only_the_throttled_part_of_a_long_text_is_sent_again(centre, run_until):
    centre.set(script=["accept", THROTTLED])
    ad = queue_now("a" * 153 + "b" * 153 + "c")
    run_until(lambda: status_of(ad) == "delivered")
    assert texts_taken(centre) == ["a" * 153, "b" * 153, "c"]
    assert [segment["header"] for segment in centre.taken] == [
        [ad.pk % 256, 3, number] for number in (1, 2, 3)
    ]


def test_a_dropped_connection_sends_nothing_twice_and_loses_nothing_in_silence(
    centre, run_until, settings
):
    settings.SMS_WINDOW = 3
    centre.set(script=["accept"] * 4 + ["drop"])
    for number in range(12):
        queue_now(f"Offer {number}")
    run_until(settled)
    times = Counter(texts_taken(centre))
    assert max(times.values()) == 1
    assert {text.status for text in Message.objects.all() if text.body not in times} <= {"unknown"}
    assert statuses()[4] == "unknown"
    assert statuses().count("unknown") <= 3
    assert len(centre.events("bound")) == 2


def test_an_unanswered_text_is_unknown_and_is_not_sent_again(centre, run_until, settings):
    run_until(lambda: centre.events("bound"))
    settings.SMS_TIMEOUT = 0.3
    centre.set(script=["ignore"])
    ad = queue_now("First")
    run_until(settled)
    settings.SMS_TIMEOUT = 10
    queue_now("Second")
    run_until(lambda: len(centre.taken) == 2)
    assert (status_of(ad), texts_taken(centre)) == ("unknown", ["First", "Second"])


@pytest.mark.parametrize(
    ("error", "earlier_tries", "status", "binds"),
    [
        (BAD_DESTINATION, 0, "failed", 1),
        (SYSTEM_ERROR, 0, "sent", 1),
        (0x64, 0, "sent", 1),
        (SYSTEM_ERROR, 3, "failed", 1),
        (NOT_BOUND, 0, "sent", 2),
    ],
)
def test_a_refusal_is_retried_only_if_it_may_pass(
    centre, run_until, error, earlier_tries, status, binds
):
    centre.set(script=[error], receipts=None)
    ad = queue_now()
    Message.objects.update(attempts=earlier_tries)
    run_until(settled)
    assert (status_of(ad), len(centre.events("bound"))) == (status, binds)


def test_a_wrong_password_is_named_and_texts_wait(centre, run_until, caplog):
    def outbox_health():
        checks = health.checks(Carrier.load(), at=timezone.now())
        return next(check for check in checks if check.name == "Outbox")

    centre.set(password="other")
    ad = queue_now()
    run_until(lambda: "Invalid Password" in outbox_health().summary)
    assert "Invalid Password" in caplog.text
    assert (status_of(ad), outbox_health().state) == ("queued", "bad")
    assert "refused the bind: Invalid Password" in outbox_health().summary
    centre.set(password="secret")
    run_until(lambda: status_of(ad) == "delivered")
    assert outbox_health().state == "good"


def test_a_centre_that_ignores_keep_alives_is_bound_again(centre, run_until, settings):
    settings.SMPP_KEEP_ALIVE = 0.1
    run_until(lambda: len(centre.events("probed")) >= 2)
    assert len(centre.events("bound")) == 1
    centre.set(deaf=True)
    settings.SMS_TIMEOUT = 0.3
    run_until(lambda: len(centre.events("bound")) >= 2)


def test_the_centres_keep_alive_and_unbind_are_answered(centre, run_until):
    run_until(lambda: centre.events("bound"))
    centre.do("request", name="enquire_link")
    centre.do("request", name="unbind")
    run_until(lambda: len(centre.events("answered")) == len(centre.events("bound")) == 2)


def test_keep_alives_go_on_while_the_sender_waits_for_the_database(centre, run_until, settings):
    settings.SMPP_KEEP_ALIVE = 0.05
    run_until(lambda: centre.events("bound"))
    probes = len(centre.events("probed"))
    centre.do("request", name="enquire_link")
    # The sender takes no step from here on.
    eventually(lambda: centre.events("answered") and len(centre.events("probed")) > probes + 2)


@pytest.mark.parametrize("esm_class", [0x00, 0x08, 0x20])
def test_a_receipt_settles_its_text_however_it_is_flagged(centre, run_until, esm_class):
    centre.set(receipts=None)
    ad = queue_now()
    [taken] = run_until(lambda: centre.taken)
    wording = f"id:{taken['id']} sub:001 dlvrd:000 stat:UNDELIV err:001 text:Stop & Shop".encode()
    centre.do("write", hex=deliver_sm(wording, source=ad.phone[1:], esm_class=esm_class))
    run_until(lambda: status_of(ad) == "failed")
    assert not Reply.objects.exists()


def test_a_simulation_never_even_binds(centre, run_until):
    Carrier.objects.update(simulated=True)
    queue_now()
    run_until(settled)
    assert (Message.objects.get().gateway, centre.events("bound")) == ("built-in", [])


def test_the_rate_is_kept(centre, run_until, settings):
    settings.SMS_RATE, settings.SMS_WINDOW = 20, 2
    for _ in range(12):
        outbox.queue("Hello", phone=PHONE, at=timezone.now())
    started = time.monotonic()
    run_until(settled)
    assert time.monotonic() - started >= 10 / 20


@pytest.mark.parametrize(
    "pdus",
    [
        [deliver_sm(b"caf\x05 time")],
        [deliver_sm("café time".encode("utf-16-be"), coding=8)],
        [deliver_sm(b"caf\xe9 time", coding=3)],
        [deliver_sm(b"", options=b"\x04\x24\0\x09caf\x05 time")],
        [deliver_sm(b"caf\x05 time", options=b"\x14\x00\0\x02ab" + b"\0\x0d\0\x01\x01")],
        [
            deliver_sm(b"\x05\0\x03\x07\x02\x02 time", esm_class=0x40),
            deliver_sm(b"\x05\0\x03\x07\x02\x01caf\x05", esm_class=0x40),
        ],
        [struct.pack(">LLLL", 18, 5, 0, 899).hex() + "0001", deliver_sm(b"caf\x05 time")],
        [struct.pack(">LLLL", 16, 0x10200, 0, 899).hex(), deliver_sm(b"caf\x05 time")],
    ],
    ids=["gsm", "ucs-2", "latin-1", "payload", "odd options", "pieces", "cut short", "unknown"],
)
def test_a_reply_is_read_in_any_form_that_a_centre_sends(centre, run_until, pdus):
    run_until(lambda: centre.events("bound"))
    centre.do("write", hex="".join(pdus))
    run_until(Reply.objects.exists)
    assert list(Reply.objects.values_list("phone", "body")) == [(PHONE, "café time")]
    assert len(centre.events("bound")) == 1


def test_a_pdu_that_comes_slowly_is_not_lost(centre, run_until):
    run_until(lambda: centre.events("bound"))
    pdu, steps = deliver_sm(b"hello"), iter([False, False, True])
    centre.do("write", hex=pdu[:50])
    run_until(lambda: next(steps))
    centre.do("write", hex=pdu[50:])
    assert run_until(Reply.objects.first).body == "hello"


def test_a_reply_offered_again_after_a_reconnection_is_stored_once(centre, run_until):
    centre.set(receipts=None)
    run_until(lambda: centre.events("bound"))
    centre.text(PHONE, "POINTS")
    run_until(lambda: centre.events("acknowledged"))
    centre.do("hang_up")
    run_until(lambda: len(centre.events("bound")) == 2)
    centre.text(PHONE, "POINTS")
    run_until(lambda: len(centre.events("acknowledged")) >= 2)
    assert Reply.objects.count() == 1
