from datetime import time, timedelta
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from advertisers.billing import closing
from allocation import withdrawals
from allocation.decisions.models import Ad
from allocation.redemptions import complaints, confirmations
from allocation.redemptions.models import Complaint
from common import months
from common.models import Change
from customers import consent, plans, points, segments
from customers.models import ScoreTier, Statement
from tests import factories
from tests.factories import NEW_YORK
from tests.portals.customer.phones import log_in
from tests.purchases import HOUR, complain, photo, redeem, send_ad, void

SCRIPT = '"><script>alert(1)</script>'
PAGES = "/ offers/ complaints/ points/ statements/ plan/ profile/ privacy/ join/"
ADDRESSES = [f"/account/{page.lstrip('/')}" for page in PAGES.split()]


@pytest.fixture
def campaign(db):
    factories.carrier(sending_start=time(0), sending_end=time(0))
    return factories.campaign(any_store=True)


@pytest.fixture
def customer(campaign, client):
    """With `client` logged in as them."""
    customer = factories.customer()
    log_in(client, customer)
    return customer


def ago(hours):
    return timezone.now() - hours * HOUR


def file_complaint(client, ad, **typed):
    visit = timezone.localtime(ad.at, NEW_YORK)
    filled_in = {
        "visited_at_0": f"{visit:%Y-%m-%d}",
        "visited_at_1": f"{visit:%H:%M}",
        "receipt": SimpleUploadedFile("receipt.png", photo().read()),
    }
    return client.post(f"/account/offers/{ad.pk}/complain/", filled_in | typed, follow=True)


def test_home_shows_the_discount_the_private_pair_and_the_usable_offers(client, customer):
    ScoreTier.objects.create(name="Silver", min_points=20, discount_percent=Decimal("2.5"))
    send_ad(customer, ago(24 * 9))
    redeem(send_ad(customer, ago(3)), "15")
    usable = send_ad(customer, ago(1))
    send_ad(at=ago(1))
    home = client.get("/account/")
    assert "<dd>7.5%</dd>" in home.text
    assert "<dd>25</dd>" in home.text
    assert confirmations.mark_of(customer.pk).pattern in home.text
    assert [offer.ad for offer in home.context["offers"]] == [usable]


def test_each_offer_says_what_came_of_it_and_whether_to_complain(client, customer):
    send_ad(customer, ago(24 * 40))
    send_ad(customer, ago(24 * 9))
    redeem(send_ad(customer, ago(9)))
    void(redeem(send_ad(customer, ago(7))))
    complain(send_ad(customer, ago(5)))
    Ad.objects.filter(pk=send_ad(customer, ago(3)).pk).update(refunded_at=ago(2))
    send_ad(customer, ago(1))
    cards = client.get("/account/offers/").text.split("<article")[1:]
    expected = [
        ("Ready to use", True),
        ("Complaint open", False),
        ("Cancelled by the store", True),
        ("Used · 10 points", True),  # it may not have been as offered
        ("Expired", True),
        ("Expired", False),
    ]
    for card, (state, may_complain) in zip(cards, expected, strict=True):
        assert state in card
        assert ("/complain/" in card) == may_complain


def test_a_complaint_starts_from_a_typed_number_and_keeps_its_receipt(client, customer):
    ad = send_ad(customer, ago(5))
    branch = factories.store(advertiser=ad.store.advertiser, name="Harbour")
    start = client.post("/account/complaints/", {"ad_number": ad.number.lower()})
    assert start.url == f"/account/offers/{ad.pk}/complain/"

    assert "Being looked into" in file_complaint(client, ad, store=branch.pk, amount="8,50").text
    filed = Complaint.objects.get()
    assert (filed.store, filed.amount) == (branch, Decimal("8.50"))
    assert abs(filed.visited_at - ad.at) < timedelta(minutes=1)
    assert client.get(f"/account/complaints/{filed.pk}/receipt/")["Content-Type"] == "image/jpeg"
    again = client.get(start.url).text
    assert "already complained" in again
    assert "Send the complaint" not in again


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ({"receipt": SimpleUploadedFile("receipt.png", b"<html>")}, "whole photo"),
        ({"visited_at_0": "0001-01-01"}, "before the ad was sent"),
        ({"visited_at_0": "9999-12-31", "visited_at_1": "23:59"}, "in the future"),
        ({"visited_at_1": "noon"}, "valid time"),
        ({"amount": "-1"}, "cannot be negative"),
    ],
)
def test_a_faulty_complaint_says_why_and_keeps_what_was_typed(client, customer, typed, said):
    page = file_complaint(client, send_ad(customer, ago(5)), note="They waved me off.", **typed)
    assert said in page.text
    assert "They waved me off." in page.text
    assert not Complaint.objects.exists()


def test_another_customers_ad_and_receipt_do_not_exist(client, customer):
    theirs = complain(send_ad(at=ago(5)))
    assert file_complaint(client, theirs.ad).status_code == 404
    assert client.get(f"/account/complaints/{theirs.pk}/receipt/").status_code == 404
    typed = client.post("/account/complaints/", {"ad_number": theirs.ad.number})
    assert "None of your ads" in typed.text
    assert not any(theirs.ad.number in client.get(address).text for address in ADDRESSES)


def test_a_change_of_plan_waits_for_next_month_and_can_be_taken_back(client, customer):
    larger = factories.plan(name="Max")
    assert "You move to Max" in client.post("/account/plan/", {"plan": larger.pk}, follow=True).text
    assert client.get("/account/").context["account"].plan == customer.plan
    client.post("/account/plan/", {"plan": customer.plan_id})
    assert plans.coming_change(customer, at=timezone.now()) is None
    assert Change.objects.filter(actor=str(customer), details__fields=["next_plan"]).count() == 2


def test_a_profile_moves_its_customer_into_segments_and_can_be_cleared(client, customer):
    segment = factories.segment()
    segments.set_rules(segment, {"interests": ["coffee"], "age_bands": [0]})
    client.post("/account/profile/", {"age_band": "0", "interests": "Running,  Coffee"})
    assert 'value="coffee, running"' in client.get("/account/profile/").text
    assert customer.membership_set.get().segment == segment

    refused = client.post("/account/profile/", {"interests": "x" * 51, "device": "Flip phone"})
    assert refused.context["form"].errors.keys() == {"interests"}
    assert 'value="Flip phone"' in refused.text
    client.post("/account/profile/", {})
    customer.refresh_from_db()
    assert (customer.age_band, customer.interests) == (None, [])


def test_pausing_keeps_the_consents_and_each_consent_is_answered_alone(client, customer):
    def state_after(action, **button):
        client.post(f"/account/privacy/{action}/", button)
        customer.refresh_from_db()
        return customer.text_consent, customer.location_consent, customer.paused

    assert state_after("pause") == (True, True, True)
    assert state_after("resume") == (True, True, False)
    assert state_after("consent", withdraw="location") == (True, False, False)
    assert state_after("leave") == (False, False, False)
    assert state_after("consent", grant="nonsense") == (False, False, False)
    assert state_after("consent", grant="texts") == (True, False, False)
    assert customer.consent_records.latest("pk").wording.startswith("I agree that AdCell may send")


def test_the_discount_shown_after_leaving_is_the_one_on_the_statement(campaign):
    customer = factories.customer(joined_at=ago(24 * 200))
    left_in = months.month_of(ago(24 * 100), NEW_YORK)
    after = months.next_month(left_in)
    tenths = [months.start_of(month.replace(day=10), NEW_YORK) for month in (left_in, after)]
    send_ad(customer, tenths[0] - HOUR)
    withdrawals.leave(customer, channel="web", wording="Left", at=tenths[0])
    shown = [points.account(customer, at=at).discount_percent for at in tenths]

    for tenth in tenths:
        closing.close_due(at=tenth + timedelta(days=30))
    issued = customer.statements.filter(month__in=[left_in, after]).order_by("month")
    assert shown == [statement.discount_percent for statement in issued] == [5, 0]


def test_the_export_is_the_customers_own_and_is_limited(client, customer):
    for _ in range(10):
        assert client.post("/account/privacy/export/").json()["phone"] == customer.phone
    assert "Too many tries" in client.post("/account/privacy/export/", follow=True).text


def test_erasing_needs_its_box_and_logs_out_every_browser(client, customer):
    elsewhere = log_in(Client(), customer)
    assert "Tick this box" in client.post("/account/privacy/erase/").text
    assert "is erased" in client.post("/account/privacy/erase/", {"sure": "on"}, follow=True).text
    customer.refresh_from_db()
    assert customer.phone is None
    assert [each.get("/account/").status_code for each in (client, elsewhere)] == [302, 302]


def grow(customer, step, name="Name"):
    """One more of everything that a page lists."""
    store = factories.store(advertiser=factories.advertiser(name=name), address=name)
    factories.campaign(advertiser=store.advertiser, offer=name, bid=step)
    plan = factories.plan(name=name)
    ScoreTier.objects.create(name=name, min_points=step, discount_percent=1)
    segments.set_rules(factories.segment(), {"interests": [name], "devices": [name]})
    redeem(send_ad(customer, ago(20 - 3 * step)))
    complaint = complain(send_ad(customer, ago(19 - 3 * step)), note=name)
    complaints.reject(complaint, reason=name, actor="operator", at=timezone.now())
    consent.grant(customer, "texts", channel="web", wording=name, at=timezone.now())
    figures = ["ads", "points", "points_earned", "discount_percent"]
    figures += ["plan_discount_percent", "points_discount_percent"]
    month = f"2025-{step:02}-01"
    Statement.objects.create(customer=customer, plan=plan, month=month, **dict.fromkeys(figures, 1))


def test_no_page_makes_more_queries_for_more_rows(client, customer):
    def queries(address):
        with CaptureQueriesContext(connection) as made:
            assert client.get(address).status_code == 200
        return len(made)

    grow(customer, 1)
    before = [queries(address) for address in ADDRESSES]
    grow(customer, 2)
    grow(customer, 3)
    assert [queries(address) for address in ADDRESSES] == before


def test_users_text_stays_text(client, customer):
    grow(customer, 1, name=SCRIPT)
    client.post("/account/profile/", {"interests": SCRIPT, "device": SCRIPT})
    complaint_form = f"/account/offers/{customer.ads.latest('at').pk}/complain/"
    for address in [*ADDRESSES, complaint_form]:
        page = client.get(address).text
        assert "<script>" not in page
        assert "&lt;script&gt;" in page or "privacy" in address
