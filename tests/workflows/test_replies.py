from datetime import timedelta
from decimal import Decimal

import pytest

from advertisers.models import Advertiser
from allocation.decisions.models import Ad
from allocation.redemptions.models import Lookup, Redemption
from customers.models import Customer
from messaging import segments, suppression
from messaging.gateways.base import Incoming
from messaging.models import HelpText, Message, Reply
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON
from workflows import joining
from workflows.sms import claims, inbox

pytestmark = pytest.mark.usefixtures("carrier")
STRANGER, TILL = "+12125559999", "+12125558888"


def text(phone, body, *, at=NOON):
    """The answers that go out to a text."""
    earlier = list(Message.objects.values_list("pk", flat=True))
    inbox.receive(Incoming(phone, body, at), gateway="built-in")
    assert inbox.handle_due(at=at) == 1
    claims.drain(at=at)
    answers = Message.objects.filter(phone=phone, status="sent").exclude(pk__in=earlier)
    return [answer.body for answer in answers]


@pytest.fixture
def ad():
    store = factories.store(phone=TILL)
    factories.campaign(advertiser=store.advertiser)
    ask(factories.customer(), factories.place())
    return Ad.objects.get()


def test_stop_cancels_waiting_ads_and_is_confirmed_once(ad):
    phone = ad.customer.phone
    [confirmation] = text(phone, "Please stop!")
    assert "unsubscribed" in confirmation
    assert Message.objects.get(kind="ad").status == "cancelled"
    record = ad.customer.consent_records.latest("pk")
    assert (record.granted, record.channel, record.wording) == (False, "sms", "Please stop!")
    assert text(phone, "STOP") == text(phone, "what?") == []


def test_a_strangers_stop_is_kept_too():
    assert len(text(STRANGER, "STOP")) == 1
    assert suppression.is_suppressed(STRANGER)


@pytest.mark.parametrize(
    ("first", "then"), [("STOP", "START"), ("STOP", "yes"), ("PAUSE", "start")]
)
def test_start_undoes_a_stop_or_a_pause(first, then):
    phone = factories.customer().phone
    text(phone, first)
    assert not Customer.objects.get().reachable
    assert "up to 50 a month" in text(phone, then)[0]
    assert Customer.objects.get().reachable
    assert not suppression.is_suppressed(phone)


@pytest.mark.parametrize("body", ["START", "YES"])
def test_a_keyword_alone_gives_no_consent_that_was_never_asked_for(body):
    assert "has not joined" in text(factories.customer(consent=False).phone, body)[0]
    assert not Customer.objects.get().text_consent


def test_yes_confirms_joining():
    joining.ask(STRANGER, plan=factories.plan(), location=True, at=NOON)
    assert "Welcome" in text(STRANGER, "Yes")[0]
    assert Customer.objects.get(phone=STRANGER).reachable


def test_points_gives_the_balance_and_the_discount():
    assert text(factories.customer().phone, "points") == [
        "AdCell: You have 0 points, and 5% off this month's bill."
    ]


@pytest.mark.parametrize("body", ["HELP", "STOP", "START", "PAUSE", "POINTS", "eh?"])
def test_an_answer_names_the_carrier_in_one_plain_segment(body):
    [answer] = text(factories.customer().phone, body)
    assert answer.startswith("AdCell: ")
    assert segments.measure(answer)[:2] == ("GSM-7", 1)


def test_a_machine_that_answers_back_is_soon_ignored_but_its_stop_is_not():
    phone = factories.customer().phone
    assert [len(text(phone, "Out of the office")) for _ in range(4)] == [1, 1, 0, 0]
    assert sum(len(text(phone, "HELP")) for _ in range(22)) == 20
    assert len(text(phone, "STOP")) == 1


@pytest.mark.parametrize(
    ("spell", "amount"),
    [
        (lambda number: number, None),
        (lambda number: f"{number} 12.50", Decimal("12.50")),
        (lambda number: f"redeem {number.lower().replace('-', ' ')}\n$ 7", Decimal(7)),
    ],
)
def test_a_store_redeems_by_text(ad, spell, amount):
    [answer] = text(TILL, spell(ad.number))
    redemption = Redemption.objects.get()
    assert (redemption.amount, redemption.channel) == (amount, "sms")
    assert redemption.confirmation_number in answer
    assert text(TILL, ad.number)[0].startswith("AdCell: Not redeemed.")


def test_a_stores_slips_are_named_and_counted(ad):
    assert "this has 17" in text(TILL, f"{ad.number[:-1]} 12.50")[0]
    assert Lookup.objects.get().outcome == "mistyped_ad_number"
    assert "amount in digits" in text(TILL, f"{ad.number} twelve")[0]
    assert "Text an ad's number" in text(TILL, "hello")[0]
    assert not Redemption.objects.exists()


def test_an_unregistered_phone_cannot_redeem(ad):
    text(ad.customer.phone, ad.number)
    assert text(STRANGER, ad.number) == []
    assert not Redemption.objects.exists()


def test_a_reply_that_cannot_be_handled_holds_up_no_other_and_is_tried_again(monkeypatch):
    for phone in (STRANGER, TILL):
        inbox.receive(Incoming(phone, "STOP\0", NOON), gateway="smpp")
    with monkeypatch.context() as broken:
        broken.delattr("workflows.replies.handle")
        assert inbox.handle_due(at=NOON) == 2
    assert inbox.handle_due(at=NOON + timedelta(minutes=1)) == 2
    assert [reply.outcome for reply in Reply.objects.all()] == ["stopped, but no customer"] * 2


def test_a_long_reply_whose_rest_never_comes_is_handled_as_it_is():
    inbox.receive(Incoming(STRANGER, "Stop these", NOON, "07/2", (1, 2)), gateway="smpp")
    assert inbox.handle_due(at=NOON) == 0
    assert inbox.handle_due(at=NOON + timedelta(minutes=1)) == 1
    assert suppression.is_suppressed(STRANGER)


def reviewed(admin_client, verdict):
    form = {"reply": inbox.awaiting_review().first().pk, "verdict": verdict}
    return admin_client.post("/admin/messaging/reply/inbox/", form, follow=True).text


def test_an_unclear_reply_holds_the_ads_until_a_person_has_read_each(ad, admin_client):
    phone = ad.customer.phone
    assert "on hold" in text(phone, "<b>Too many</b> of these")[0]
    text(phone, "ugh")
    assert Message.objects.get(kind="ad").status == "cancelled"
    assert "&lt;b&gt;Too many" in admin_client.get("/admin/messaging/reply/inbox/").text
    reviewed(admin_client, "dismiss")
    assert not Customer.objects.get().reachable
    assert "No reply is waiting" in reviewed(admin_client, "dismiss")
    assert Customer.objects.get().reachable


def test_a_person_can_take_an_unclear_reply_as_an_opt_out_and_nobody_can_undo_that(admin_client):
    customer = factories.customer()
    text(customer.phone, "I hate these")
    reviewed(admin_client, "stop")
    record = customer.consent_records.latest("pk")
    assert (record.granted, record.wording) == (False, "I hate these")
    late = {"reply": Reply.objects.get().pk, "verdict": "dismiss"}
    page = admin_client.post("/admin/messaging/reply/inbox/", late, follow=True)
    assert "dealt with already" in page.text
    assert suppression.is_suppressed(customer.phone)


@pytest.mark.parametrize(
    ("then", "reachable", "waiting"), [("START", True, 0), ("STOP", False, 0), ("yes", False, 2)]
)
def test_only_a_clear_word_from_the_customer_ends_a_hold(then, reachable, waiting):
    phone = factories.customer().phone
    text(phone, "how did you get my number")
    text(phone, then)
    assert (Customer.objects.get().reachable, inbox.awaiting_review().count()) == (
        reachable,
        waiting,
    )


def test_a_reaction_gets_no_answer(ad):
    assert text(ad.customer.phone, f"Loved “{ad.message.body}”") == []
    assert Customer.objects.get().reachable


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ("MUTE", "Stop & Shop"),
        ("mute stop and shop", "Stop & Shop"),
        ("Silenciar Stop", "Stop & Shop"),
        ("MUTE category", "Groceries"),
        ("Mute groceries!", "Groceries"),
    ],
)
def test_a_brand_or_a_category_is_muted_and_unmuted_by_reply(ad, body, named):
    Advertiser.objects.update(name="Stop & Shop", category="Groceries")
    claims.drain(at=NOON)
    customer, place = ad.customer, ad.place
    assert f"{named} is muted" in text(customer.phone, body)[0]
    assert ask(customer, place, at=NOON + timedelta(hours=1)).reason != "sent"
    assert f"{named} is no longer muted".lower() in text(customer.phone, "unmute")[0].lower()
    assert ask(customer, place, at=NOON + timedelta(hours=2)).reason == "sent"


@pytest.mark.parametrize(
    ("body", "outcome"),
    [("mute all", "stopped"), ("Mute and stop texting me", "stopped"), ("mute xyzzy", "held")],
)
def test_a_mute_of_nothing_that_we_know_is_never_ignored(body, outcome):
    text(factories.customer().phone, body)
    assert Reply.objects.get().outcome == outcome


def test_help_is_the_carriers_own_text_in_the_customers_language():
    HelpText.objects.create(language="en", text="Call 611. Reply STOP to end.")
    HelpText.objects.create(language="es", text="Llame al 611. Responda STOP.")
    english, spanish = factories.customer().phone, factories.customer(language="es").phone
    assert text(english, "HELP") == ["AdCell: Call 611. Reply STOP to end."]
    assert (
        text(spanish, "HELP") == text(english, "Ayuda") == ["AdCell: Llame al 611. Responda STOP."]
    )
