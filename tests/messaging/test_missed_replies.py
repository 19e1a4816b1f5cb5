"""Replies whose webhooks failed are found in Twilio's list, and count once, in their order."""

from datetime import datetime, timedelta

import pytest
from django.utils import timezone

from adcell_site.admin import health
from common import heartbeats
from common.models import Carrier
from customers import consent, editing, mutes
from customers.models import Customer
from messaging import retention, suppression
from messaging.models import Message, Reply, SeenReply
from tests import factories
from tests.messaging.texts import queue_now, settled, status_of
from tests.messaging.twilio_mock import TOKEN, listed, text_us
from tests.waiting import eventually
from workflows import joining, replies
from workflows.privacy.erasure import erase


def listed_until():
    return heartbeats.last_beats().get(heartbeats.REPLY_LISTING)


@pytest.fixture
def catch_up(twilio, run_until, settings):
    """Run the sender until it has acted on a listing that began after the call."""

    def run():
        settings.TWILIO_LIST_SECONDS, began = 0, timezone.now()
        run_until(lambda: (listed_until() or began) > began)
        run_until(lambda: not Reply.objects.exclude(due_at=None).exists())

    return run


def state_of(customer):
    customer.refresh_from_db()
    if not customer.text_consent:
        return "stopped"
    return "paused" if customer.paused else "held" if customer.held else "on"


@pytest.mark.long
@pytest.mark.django_db(transaction=True)
def test_a_stop_that_arrives_while_the_web_tier_is_down_still_stops(twilio, start_sender, settings):
    start_sender(
        ADCELL_SMS_URL=f"twilio://AC1:{TOKEN}@",
        ADCELL_SMS_FROM=settings.SMS_FROM,
        ADCELL_TWILIO_API=settings.TWILIO_API,
        ADCELL_TWILIO_LIST_SECONDS="1",
    )
    customer = factories.customer()
    first = queue_now("First", phone=customer.phone)
    eventually(lambda: status_of(first) == "sent" and listed_until())

    twilio.missed = [listed(customer.phone, "please stop texting me", sid="SM7")]
    eventually(lambda: state_of(customer) == "stopped")
    second, listings = queue_now("Second", phone=customer.phone), len(twilio.gets)
    eventually(lambda: settled() and len(twilio.gets) > listings + 1)
    assert (status_of(second), Reply.objects.count()) == ("cancelled", 1)
    assert ["unsubscribed" in post["Body"] for post in twilio.posts] == [False, True]


# Each is a phone's replies in order. Those in brackets never came to the webhook.
HISTORIES = {
    "(STOP)": "stopped",
    "(STOP \ud83d\0)": "stopped",
    "(PAUSE)": "paused",
    "(MUTE ALL)": "stopped",
    "(too many texts)": "held",
    "(START), STOP": "stopped",
    "(YES), MUTE ALL": "stopped",
    "(START), PAUSE": "paused",
    "(START), too many texts": "held",
    "(STOP), START": "on",
    "(PAUSE), START": "on",
    "(too many texts), START": "on",
    "(too many texts), YES": "held",
    "(STOP), PAUSE": "stopped",
    "(STOP), HELP": "stopped",
    "START, (STOP)": "stopped",
    "STOP, (START)": "on",
    "(STOP), (START)": "on",
    "(PAUSE), (START)": "on",
    "(START), (STOP)": "stopped",
    "(STOP), START, (STOP)": "stopped",
}


@pytest.mark.parametrize("seconds_apart", [0, 20])
def test_a_phones_last_wish_holds_whichever_replies_were_missed(twilio, catch_up, seconds_apart):
    customers = {history: factories.customer() for history in HISTORIES}
    for history, customer in customers.items():
        date = listed("", "", sid="")["date_created"]
        for turn, word in enumerate(history.split(", ")):
            sid, body = f"SM{len(twilio.missed)}", word.strip("()")
            when = {"seconds_ago": (3 - turn) * 20} if seconds_apart else {"date_created": date}
            twilio.missed.insert(0, listed(customer.phone, body, sid=sid, **when))
            if body == word:
                text_us(customer.phone, body, sid=sid)
    catch_up()
    assert {history: state_of(each) for history, each in customers.items()} == HISTORIES
    assert Reply.objects.count() == len(twilio.missed)


def test_a_late_reply_undoes_nothing_that_they_have_since_done_on_the_pages(twilio, catch_up):
    left, paused, rejoined, joined_before = (factories.customer() for _ in range(4))
    how = {"channel": "web", "wording": "On the page", "at": timezone.now()}
    consent.record_withdrawal(left, "texts", **how)
    consent.pause(paused)
    consent.grant(rejoined, "texts", **how)
    consent.grant(joined_before, "texts", **how)
    twilio.missed = [
        listed(joined_before.phone, "STOP", sid="SM4", seconds_ago=5),  # by a clock that is slow
        listed(rejoined.phone, "STOP", sid="SM3", seconds_ago=120),
        listed(paused.phone, "START", sid="SM2", seconds_ago=120),
        listed(left.phone, "START", sid="SM1", seconds_ago=120),
    ]
    catch_up()
    states = [*map(state_of, (left, paused, rejoined, joined_before))]
    assert states == ["stopped", "paused", "on", "stopped"]


def test_a_late_unmute_undoes_no_later_mute(twilio, catch_up):
    customer, cafe = factories.customer(), factories.advertiser()
    text_us(customer.phone, f"MUTE {cafe.name}", sid="SM2")
    mutes.mute(on_a_page := factories.customer(), advertiser_id=cafe.pk, at=timezone.now())
    for each in (customer, on_a_page):
        twilio.missed.append(listed(each.phone, "UNMUTE", sid=f"SM{each.phone}", seconds_ago=60))
    catch_up()
    assert (customer.mutes.count(), on_a_page.mutes.count()) == (1, 1)


@pytest.mark.parametrize("word", ["START", "YES"])
def test_a_late_start_lifts_no_opt_out_that_may_be_newer(twilio, catch_up, word):
    erased, restored, reviewed, leaver, heir = (factories.customer() for _ in range(5))
    phones = {erased.phone: 120, restored.phone: 7_200, reviewed.phone: 120, leaver.phone: 120}
    twilio.missed = [
        listed(phone, word, sid=f"SM{phone}", seconds_ago=age) for phone, age in phones.items()
    ]
    now, number = timezone.now(), leaver.phone
    erase(erased, channel="web", actor="test", at=now)
    # A backup holds this STOP, and nothing of what they did on the pages after their START.
    for each in (restored, leaver, heir):
        consent.stop(each.phone, channel="sms", wording="STOP", at=now - timedelta(days=1))
    text_us(reviewed.phone, "MUTE whatever this is")
    replies.review(Reply.objects.get(), opts_out=True, actor="test", at=now)
    editing.change_phone(leaver, "+16465550188", at=now)
    editing.change_phone(heir, number, at=now)
    catch_up()
    assert suppression.suppressed(phones) == set(phones)
    assert not Customer.objects.filter(text_consent=True).exists()


def test_a_late_yes_confirms_only_a_request_to_join_that_came_before_it(twilio, catch_up):
    plan, asked = factories.plan(), {"+16465550188": 180, "+16465550189": 60}
    suppression.suppress(asked, at=timezone.now() - timedelta(days=1))
    for phone, age in asked.items():
        joining.ask(phone, plan=plan, location=True, at=timezone.now() - timedelta(seconds=age))
        twilio.missed.append(listed(phone, "YES", sid=f"SM{phone}", seconds_ago=120))
    catch_up()
    assert [each.phone for each in Customer.objects.filter(text_consent=True)] == ["+16465550188"]


def test_a_late_stop_follows_its_writer_to_their_new_number(twilio, catch_up):
    moved_since, moved_before = factories.customer(), factories.customer()
    for each, number, age in [(moved_since, "+16465550188", 0), (moved_before, "+16465550189", 9)]:
        twilio.missed.append(listed(each.phone, "STOP", sid=f"SM{each.phone}", seconds_ago=120))
        editing.change_phone(each, number, at=timezone.now() - timedelta(minutes=age))
    catch_up()
    assert (state_of(moved_since), state_of(moved_before)) == ("stopped", "on")


def test_a_reply_counts_once_though_it_is_listed_again_posted_late_or_erased(twilio, catch_up):
    asking, erased = factories.customer(), factories.customer()
    text_us(erased.phone, "HELP me", sid="SM1")
    twilio.missed = [listed(asking.phone, "POINTS", sid="SM2"), listed(erased.phone, "", sid="SM1")]
    erase(erased, channel="web", actor="test", at=timezone.now())
    catch_up()
    text_us(asking.phone, "POINTS", sid="SM2")
    catch_up()
    assert [reply.phone for reply in Reply.objects.all()] == [asking.phone]
    assert Message.objects.filter(phone=asking.phone).count() == 1

    retention.prune(at=timezone.now() + timedelta(days=3))
    assert SeenReply.objects.count() == 2  # no listing has passed them yet
    heartbeats.beat(heartbeats.REPLY_LISTING, at=timezone.now() + timedelta(days=3))
    retention.prune(at=timezone.now() + timedelta(days=3))
    assert SeenReply.objects.count() == 0


def test_only_a_timely_reply_that_twilio_has_not_answered_is_answered(twilio, catch_up):
    cases = [("please stop", 60, 1), ("STOP", 60, 0), ("please stop", 400, 0)]
    cases += [("POINTS", 400, 1), ("POINTS", 4_000, 0)]
    phones = [factories.customer().phone for _ in cases]
    for phone, (body, age, _) in zip(phones, cases, strict=True):
        twilio.missed.append(listed(phone, body, sid=f"SM{phone}", seconds_ago=age))
    catch_up()
    answers = [Message.objects.filter(phone=phone).count() for phone in phones]
    assert answers == [count for *_, count in cases]
    assert Customer.objects.filter(text_consent=False).count() == 3


def test_a_stop_is_found_behind_any_number_of_pages_and_older_ones_are_left(
    twilio, catch_up, settings
):
    service = settings.SMS_FROM = "MG" + "0" * 32
    customer = factories.customer()
    ours = listed("+15005550006", "An ad", sid="SM0", direction="outbound-api")
    stop = listed(customer.phone, "STOP", sid="SM7", messaging_service_sid=service)
    yesterdays = listed("+15005550006", "", sid="SM0", direction="outbound-api", seconds_ago=86_400)
    twilio.missed = [*[ours] * 10_500, stop, *[yesterdays] * 3_000]
    catch_up()
    assert state_of(customer) == "stopped"
    assert {query["PageSize"] for query in twilio.gets} == {"1000"}
    assert max(int(query.get("PageToken", 0)) for query in twilio.gets) == 11_000


def test_texts_go_while_a_listing_hangs(twilio, run_until, settings):
    settings.TWILIO_LIST_SECONDS, settings.SMS_TIMEOUT, twilio.lists_with = 0, 30, "stall"
    run_until(lambda: twilio.gets)
    ad = queue_now()
    run_until(settled)
    assert (status_of(ad), len(twilio.gets), listed_until()) == ("sent", 1, None)


@pytest.mark.parametrize("status", [403, 503])
def test_a_failed_listing_is_shown_stops_no_text_and_is_made_up_for(
    twilio, run_until, catch_up, api, status
):
    catch_up()
    twilio.lists_with = status
    run_until(lambda: heartbeats.fault_of(heartbeats.REPLY_LISTING))
    checks = {check.name: check for check in health.checks(Carrier.load(), at=timezone.now())}
    assert f"HTTP {status}" in checks["Replies"].summary
    assert 'adcell_outside_fault{service="replies"} 1.0' in api("metrics").get("/metrics").text
    complete_until, ad = listed_until(), queue_now()
    run_until(settled)
    assert (status_of(ad), listed_until()) == ("sent", complete_until)

    twilio.lists_with = 200
    catch_up()
    assert heartbeats.fault_of(heartbeats.REPLY_LISTING) == ""


@pytest.mark.long
@pytest.mark.django_db(transaction=True)
def test_a_new_sender_lists_from_the_last_whole_listing_before_it_sends(
    twilio, start_sender, settings
):
    now, ad = timezone.now(), queue_now()
    heartbeats.beat(heartbeats.SENDER, at=now)
    heartbeats.beat(heartbeats.REPLY_LISTING, at=now - timedelta(hours=3))
    twilio.missed = [listed(ad.phone, "PAUSE", sid="SM7", seconds_ago=7_200)]
    start_sender(
        ADCELL_SMS_URL=f"twilio://AC1:{TOKEN}@",
        ADCELL_SMS_FROM=settings.SMS_FROM,
        ADCELL_TWILIO_API=settings.TWILIO_API,
    )
    eventually(settled)
    assert (status_of(ad), twilio.posts) == ("cancelled", [])
    assert datetime.fromisoformat(twilio.gets[0]["DateSent>"]) < now - timedelta(hours=3)
