import re
from datetime import date, timedelta

import pytest

from common.errors import Refusal
from customers import codes, consent, plans
from customers.models import Customer, Usage, Visit
from messaging import suppression
from messaging.models import Message
from tests import factories
from tests.factories import NOON
from tests.purchases import refusal_code
from workflows import joining

pytestmark = pytest.mark.usefixtures("carrier")
PHONE = "+12125550199"


def texted_code():
    return re.search(r"\d{6}", Message.objects.latest("pk").body)[0]


def ask(location=True, at=NOON):
    plan = factories.plan()
    joining.ask(PHONE, plan=plan, location=location, at=at, address="192.0.2.1")
    return plan


def test_nobody_has_joined_until_the_phone_confirms(carrier):
    plan = ask()
    assert not Customer.objects.exists()
    customer = joining.confirm_by_code(PHONE, texted_code(), at=NOON)
    assert (customer.phone, customer.plan, customer.reachable) == (PHONE, plan, True)
    for record in customer.consent_records.all():
        assert consent.wording(record.purpose, carrier) in record.wording
        assert record.address == "192.0.2.1"
    assert "STOP" in Message.objects.latest("pk").body


def test_after_a_yes_the_code_logs_in_once_and_records_no_second_consent():
    ask()
    code = texted_code()
    customer = joining.confirm_by_reply(PHONE, reply="YES", at=NOON)

    assert joining.confirm_by_code(PHONE, code, at=NOON) == customer
    assert customer.consent_records.count() == 2
    assert refusal_code(joining.confirm_by_code, PHONE, code, at=NOON) == "wrong_code"


@pytest.mark.parametrize(("guesses", "minutes"), [(5, 0), (0, codes.VALID_MINUTES)])
def test_a_yes_gives_the_code_no_more_tries_or_time(guesses, minutes):
    ask()
    code, later = texted_code(), NOON + timedelta(minutes=minutes)
    for _ in range(guesses):
        assert refusal_code(joining.confirm_by_code, PHONE, "1", at=NOON) == "wrong_code"
    joining.confirm_by_reply(PHONE, reply="YES", at=later)

    assert refusal_code(joining.confirm_by_code, PHONE, code, at=later) == "wrong_code"


def test_a_yes_confirms_once_and_only_what_was_asked():
    ask(location=False)
    customer = joining.confirm_by_reply(PHONE, reply="Yes", at=NOON)
    assert (customer.text_consent, customer.location_consent) == (True, False)
    assert joining.confirm_by_reply(PHONE, reply="Yes", at=NOON) is None


def test_a_yes_after_a_day_or_after_a_stop_confirms_nothing():
    ask()
    assert joining.confirm_by_reply(PHONE, reply="YES", at=NOON + timedelta(days=1)) is None
    consent.stop(PHONE, channel="sms", wording="STOP", at=NOON)
    assert joining.confirm_by_reply(PHONE, reply="YES", at=NOON) is None


@pytest.mark.parametrize("ads_this_month", [0, 1])
def test_joining_again_ends_an_opt_out_and_starts_the_plan_as_soon_as_it_can(ads_this_month):
    old = factories.customer(phone=PHONE)
    Usage.objects.create(customer=old, month=date(2026, 3, 1), sent=ads_this_month, cap=50)
    consent.stop(PHONE, channel="sms", wording="STOP", at=NOON)
    plan = ask()
    customer = joining.confirm_by_reply(PHONE, reply="YES", at=NOON)
    assert (customer, customer.reachable, suppression.is_suppressed(PHONE)) == (old, True, False)
    by_month = [plans.plan_in(old, date(2026, month, 1)) for month in (2, 3, 4)]
    assert by_month == [old.plan, old.plan if ads_this_month else plan, plan]
    assert customer.plan == by_month[1]


def test_joining_again_with_location_unticked_withdraws_it():
    old = factories.customer(phone=PHONE)
    Visit.objects.create(customer=old, place=factories.place(), slot=NOON, at=NOON)
    consent.stop(PHONE, channel="sms", wording="STOP", at=NOON)
    ask(location=False)
    customer = joining.confirm_by_reply(PHONE, reply="YES", at=NOON)
    assert (customer.text_consent, customer.location_consent) == (True, False)
    assert not Visit.objects.exists()


def test_an_invitation_is_its_own_wording():
    customer = factories.customer(consent=False)
    joining.invite(customer, at=NOON)
    invitation = Message.objects.get().body
    assert joining.confirm_by_reply(customer.phone, reply="YES", at=NOON).reachable
    assert all(invitation in record.wording for record in customer.consent_records.all())


def test_someone_who_opted_out_is_not_invited():
    customer = factories.customer()
    consent.stop(customer.phone, channel="sms", wording="STOP", at=NOON)
    with pytest.raises(Refusal, match="opted out"):
        joining.invite(customer, at=NOON)


def test_a_login_code_works_once():
    customer = factories.customer(phone=PHONE)
    codes.send_login_code(PHONE, at=NOON)
    assert codes.log_in(PHONE, f" {texted_code()} ", at=NOON) == customer
    with pytest.raises(Refusal, match="wrong or too old"):
        codes.log_in(PHONE, texted_code(), at=NOON)


@pytest.mark.parametrize(("wrong_tries", "minutes"), [(5, 0), (0, 10)])
def test_a_code_ends_after_five_wrong_tries_or_ten_minutes(wrong_tries, minutes):
    factories.customer(phone=PHONE)
    codes.send_login_code(PHONE, at=NOON)
    for code in ["²wrong"] * wrong_tries + [texted_code()]:
        with pytest.raises(Refusal, match="wrong or too old"):
            codes.log_in(PHONE, code, at=NOON + timedelta(minutes=minutes))


def test_a_code_for_joining_does_not_log_in():
    factories.customer(phone=PHONE)
    ask()
    with pytest.raises(Refusal):
        codes.log_in(PHONE, texted_code(), at=NOON)


def test_a_stranger_gets_no_login_text_and_the_same_limit():
    for _ in range(5):
        codes.send_login_code(PHONE, at=NOON)
    with pytest.raises(Refusal, match="Too many tries"):
        codes.send_login_code(PHONE, at=NOON)
    assert not Message.objects.exists()
