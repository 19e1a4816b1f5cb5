"""The paper's Appendix A.2, through the routes and pages that its people use."""

import re
from datetime import time

import pytest
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from allocation.redemptions.models import Complaint
from messaging.models import Message
from reports.audit.running import audit
from tests import factories
from tests.portals.customer.phones import log_in
from tests.purchases import photo
from workflows.sms import claims


@pytest.fixture
def walk_past(api, campaign):
    """The carrier's feed reports a customer at the mall."""
    factories.carrier(sending_start=time(0), sending_end=time(0))
    feed, mall = api("feed"), factories.place()

    def report(customer):
        query = {"customer_id": customer.external_id, "place_id": mall.external_id}
        return feed.post("/api/v1/decisions/", query).json()

    return report


@pytest.fixture
def till(api, campaign):
    return api("store", campaign.advertiser.stores.get())


def last_text(customer):
    claims.drain(at=timezone.now())
    return Message.objects.filter(phone=customer.phone, status="sent").latest("pk").body


def complain(account, ad_number):
    form = account.post("/account/complaints/", {"ad_number": ad_number}).url
    now = timezone.localtime(timezone=factories.NEW_YORK)
    visit = {"visited_at_0": now.date(), "visited_at_1": f"{now:%H:%M}", "receipt": photo()}
    assert account.post(form, visit).url == "/account/complaints/"


def test_the_purchase_of_figure_a1(walk_past, till):
    ann = factories.customer()
    walk_past(ann)
    number = re.search(r"Show (\S+)", last_text(ann))[1]

    answer = till.post("/api/v1/redemptions/", {"ad_number": number, "amount": "20"}).json()

    confirmation, text = answer["confirmation_number"], last_text(ann)
    assert confirmation in text and "30 points earned at Corner Cafe. Balance: 30." in text
    pair, place = re.search(r"always have (\w\w) as the (\d)", text).groups()
    assert confirmation.split("-")[int(place) - 1] == pair
    assert answer["fee"] == "1.25"
    assert till.get("/api/v1/reputation/").json()["score"] > 50
    assert till.post("/api/v1/redemptions/", {"ad_number": number}).status_code == 409
    assert audit().faults == []


def test_a_fraud_from_complaint_to_suspension(walk_past, till, admin_client):
    def cheat_a_customer():
        customer = factories.customer()
        ad = walk_past(customer)
        claims.drain(at=timezone.now())
        till.post("/api/v1/redemptions/check/", {"ad_number": ad["ad_number"]})
        complain(log_in(Client(), customer), ad["ad_number"])

        page = reverse(
            "admin:allocation_complaint_change", args=[Complaint.objects.latest("pk").pk]
        )
        evidence = admin_client.get(page).text
        assert "Checked it" in evidence and "Seen near the store" in evidence
        assert re.search(r"<dt>Valid</dt>.*23:59</dd>", evidence)
        admin_client.post(page, {"verdict": "upheld", "amount": "15"})

        assert "upheld your complaint about Corner Cafe. 25 points" in last_text(customer)
        return ad.get("surcharge"), till.get("/api/v1/reputation/").json()["standing"]

    assert cheat_a_customer() == (None, "surcharged")
    assert cheat_a_customer() == ("0.25", "suspended")

    assert not walk_past(factories.customer())["sent"]
    paid = till.get("/api/v1/redemptions/").json()["results"]
    assert [(row["channel"], row["fee"]) for row in paid] == [("complaint", "1.25")] * 2
    assert audit().faults == []
