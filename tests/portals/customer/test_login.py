import re

import pytest
from django.contrib.auth.models import User
from django.test import Client

from customers import consent
from customers.models import Customer
from messaging.models import Message
from tests import factories
from tests.portals.customer.phones import log_in, texted_code

PHONE = "+12125559999"
pytestmark = pytest.mark.usefixtures("carrier")


def ask(client, phone, query=""):
    return client.post(f"/account/login/{query}", {"phone": phone}, follow=True)


def enter(client, code):
    return client.post("/account/login/code/", {"code": code}, follow=True)


def join(client, plan, phone=PHONE, **boxes):
    return client.post("/account/join/", {"plan": plan.pk, "phone": phone, **boxes}, follow=True)


def is_logged_in(client):
    return client.get("/account/").status_code == 200


def other_than(code):
    return f"{(int(code) + 1) % 10**6:06}"


def test_a_number_in_any_spelling_and_its_code_log_in_once(client):
    factories.customer(phone=PHONE)
    ask(client, "(212) 555-9999", "?next=/account/points/")
    assert not is_logged_in(client)
    code = texted_code(PHONE)
    assert enter(client, f"{code[:3]} {code[3:]}").redirect_chain == [("/account/points/", 302)]

    late = Client()
    ask(late, PHONE)
    enter(late, code)
    assert not is_logged_in(late)


@pytest.mark.parametrize("elsewhere", ["https://example.com/account/", "//example.com", "/admin/"])
def test_a_login_leads_only_into_the_account(client, elsewhere):
    factories.customer(phone=PHONE)
    ask(client, PHONE, f"?next={elsewhere}")
    assert enter(client, texted_code(PHONE)).redirect_chain == [("/account/", 302)]


def test_no_page_tells_a_customers_number_from_a_strangers():
    customer, plan = factories.customer(), factories.plan()

    def pages_for(phone):
        client = Client()
        pages = [ask(client, phone), enter(client, "wrong"), join(client, plan, phone, texts="on")]
        pages += [ask(client, phone) for _ in range(4)]
        assert "Too many tries" in pages[-1].text
        varying = rf'{phone[1:]}|name="csrfmiddlewaretoken" value="\w+"'
        return [(page.status_code, re.sub(varying, "", page.text)) for page in pages]

    assert pages_for(customer.phone) == pages_for(PHONE)
    assert not Message.objects.filter(phone=PHONE, body__contains="login code").exists()


def test_five_wrong_tries_spoil_a_code_and_a_new_one_works(client):
    factories.customer(phone=PHONE)
    ask(client, PHONE)
    code = texted_code(PHONE)
    for _ in range(5):
        enter(client, other_than(code))
    assert "wrong or too old" in enter(client, code).text

    client.post("/account/login/code/again/")
    enter(client, texted_code(PHONE))
    assert is_logged_in(client)


def test_one_address_cannot_ask_for_codes_without_end(client):
    for last_digits in range(30):
        assert client.post("/account/login/", {"phone": f"+121255590{last_digits:02}"}).url
    assert "Too many tries" in ask(client, PHONE).text


def test_logging_in_and_out_renews_the_session_and_spares_a_staff_login(client):
    client.force_login(User.objects.create_superuser("operator"))
    before = client.session.session_key
    log_in(client, factories.customer())
    assert client.session.session_key != before
    client.post("/account/logout/")
    assert not is_logged_in(client)
    assert client.get("/admin/").status_code == 200


def test_a_session_ends_when_the_customers_number_changes(client):
    log_in(client, factories.customer())
    Customer.objects.update(phone=PHONE)
    assert not is_logged_in(client)


def test_joining_records_each_consent_apart_in_the_words_that_were_shown(client, carrier):
    plan = factories.plan()
    form = client.get("/account/join/")
    assert "checked" not in form.text
    join(client, plan, texts="on", location="on")
    assert not Customer.objects.exists()

    assert "Offers are on" in enter(client, texted_code(PHONE)).text
    customer = Customer.objects.get(phone=PHONE, plan=plan)
    for purpose in consent.Purpose:
        record = customer.consent_records.get(purpose=purpose)
        assert record.wording.startswith(form.context["form"][purpose].label)
        assert record.wording.startswith(consent.wording(purpose, carrier))
        assert (record.granted, record.channel, record.address) == (True, "web", "127.0.0.1")


def test_joining_without_location_gives_no_such_consent_and_no_discount(client):
    join(client, factories.plan(), texts="on")
    client.post("/account/login/code/again/")
    home = enter(client, texted_code(PHONE))
    assert "need your consent to location" in home.text
    assert home.context["account"].discount_percent == 0
    assert [record.purpose for record in Customer.objects.get().consent_records.all()] == ["texts"]


def test_a_faulty_joining_sends_nothing_and_keeps_what_was_typed(client):
    page = join(client, factories.plan(), "555 12", location="on")
    assert page.context["form"].errors.keys() == {"phone", "texts"}
    assert 'value="555 12"' in page.text
    assert page.text.count(" checked") == 2
    assert not Message.objects.exists()


def test_with_no_plans_nobody_is_offered_the_form(client):
    assert "cannot join just yet" in client.get("/account/join/").text
