from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from messaging.gateways.base import Incoming, Outgoing, SendResult
from messaging.gateways.smpp import deliveries, receipts
from messaging.gateways.smpp.link import Frame
from messaging.models import Message, Part
from tests.factories import NOON
from tests.messaging.texts import deliver_sm, queue_ad, statuses
from workflows.sms import results

FATES = {
    "DELIVRD": "delivered",
    "DELIVERED": "delivered",
    "EXPIRED": "expired",
    **dict.fromkeys(["UNDELIV", "UNDELIVERABLE", "REJECTD", "DELETED"], "failed"),
    **dict.fromkeys(["ENROUTE", "ACCEPTD", "UNKNOWN"]),
}


@given(
    number=st.integers(1, 2**64),
    given_as=st.sampled_from(["{:d}", "{:x}", "{:016X}"]),
    quoted_as=st.sampled_from(["{:d}", "{:010d}", "{:x}", "{:X}"]),
    state=st.sampled_from(sorted(FATES)),
    date=st.sampled_from(["2603101200", "260310120059"]),
    case=st.sampled_from([str.lower, str.title, str.upper]),
    gap=st.sampled_from(["", " "]),
    quote=st.text() | st.just("id:1 stat:REJECTD err:9"),
)
def test_a_receipt_is_read_however_a_vendor_writes_it(
    number, given_as, quoted_as, state, date, case, gap, quote
):
    fields = {
        "id": quoted_as.format(number),
        "sub": "001",
        "dlvrd": "001",
        "submit date": date,
        "done date": date,
        "stat": state,
        "err": "000",
        "text": quote,
    }
    receipt = receipts.parse(" ".join(f"{case(name)}:{gap}{each}" for name, each in fields.items()))
    assert (receipt and receipt.status) == FATES[state]
    assert receipt is None or receipts.plain_id(given_as.format(number)) in receipt.references


@given(st.lists(st.text(max_size=8) | st.sampled_from(["id:", " stat:", "UNDELIV", " err:", "9"])))
def test_no_text_breaks_the_parser_or_yields_what_cannot_be_stored(pieces):
    receipt = receipts.parse("stat:UNDELIV " + "".join(pieces))
    assert receipt is None or "\0" not in "".join([*receipt.references, receipt.reason])


def test_the_optional_fields_outrank_the_wording():
    receipt = receipts.parse("id:1 stat:ENROUTE", message_id="Xy-7", state=5)
    assert (receipt.references, receipt.status) == (("xy-7",), "failed")
    assert receipts.parse("id:1 stat:DELIVRD", state=1) is None
    assert receipts.parse("id: stat:DELIVRD") is None


@pytest.mark.parametrize(
    ("quoted", "of_phone", "expected"),
    [
        ("16", 0, ["delivered", "sent"]),
        ("16", 1, ["sent", "delivered"]),
        ("16", None, ["sent", "delivered"]),
        ("99", 0, ["sent", "sent"]),
    ],
)
def test_a_receipt_never_settles_another_phones_text(carrier, quoted, of_phone, expected):
    ads = [queue_ad(), queue_ad()]
    Message.objects.update(status="sent")
    for ad, reference in zip(ads, ["10", "16"], strict=True):
        Part.objects.create(message=ad, number=1, reference=reference)
    phone = "" if of_phone is None else ads[of_phone].phone
    results.record_receipts([receipts.parse(f"id:{quoted} stat:DELIVRD", phone=phone)], at=NOON)
    assert statuses() == expected


@given(
    text=st.binary(max_size=40) | st.sampled_from([b"STOP", b"id:1 stat:UNDELIV", b"\x05\0\x03"]),
    source=st.text("0123456789+a ", max_size=22),
    numbers=st.tuples(*[st.integers(0, 255) | st.sampled_from([0, 1, 4, 8, 0x40])] * 3),
    option=st.binary(max_size=8),
    cut=st.none() | st.integers(0, 40),
)
def test_no_delivery_breaks_the_reader_or_yields_what_cannot_be_stored(
    text, source, numbers, option, cut
):
    """A centre offers it again after every crash, so one such delivery would stop all texts."""
    fields = dict(zip(["ton", "esm_class", "coding"], numbers, strict=True))
    options = b"\0\x1e\0" + bytes([len(option)]) + option
    body = bytes.fromhex(deliver_sm(text, source=source, options=options, **fields))[16:][:cut]
    with suppress(deliveries.Unreadable):
        news = deliveries.read(
            Frame("deliver_sm", 0, 1, body), sender="5", country="MX", at=NOON, reconnected_at=None
        )
        if isinstance(news, Incoming):
            assert len(news.phone) <= 16
            assert news.body.encode().decode() == news.body
        elif news:
            assert "\0" not in "".join(news.references)


def test_an_early_receipt_waits_for_its_text_though_an_old_one_had_the_same_id(carrier):
    old = queue_ad()
    Part.objects.create(message=old, number=1, reference="m1", delivered=True)
    new = queue_ad(phone=old.phone)
    Message.objects.filter(pk=new.pk).update(status="sending", attempts=1)
    recorder, text = results.Recorder(), Outgoing(new.pk, new.phone, "", "", 60, 1, 0)
    recorder.record([], [receipts.parse("id:m1 stat:DELIVRD", phone=new.phone)], at=NOON)
    recorder.record([SendResult(text, "sent", references={1: "m1"})], at=NOON)
    assert statuses()[1] == "delivered"
