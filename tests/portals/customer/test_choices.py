"""Mutes, the carrier's terms, the least age, and forms that were opened a while ago."""

import re
from datetime import time
from html import unescape

import pytest
from django.urls import reverse
from django.utils import timezone

from allocation.decisions.deciding import decide
from allocation.decisions.requests import DecisionRequest
from customers import plans
from customers.models import Customer, Terms
from messaging.models import Message
from tests import factories
from tests.portals.customer.phones import log_in, texted_code
from tests.purchases import HOUR, send_ad
from workflows import joining, profile_edits

PHONE = "+12125559876"


@pytest.fixture
def customer(db, client):
    factories.carrier(sending_start=time(0), sending_end=time(0))
    row = factories.customer()
    log_in(client, row)
    return row


def campaign_of(name, category, bid):
    advertiser = factories.advertiser(name=name, category=category)
    return factories.campaign(advertiser=factories.store(advertiser=advertiser).advertiser, bid=bid)


def test_a_muted_brand_or_category_sends_nothing_until_it_is_unmuted(client, customer):
    shops = [("Roast", "Coffee", "0.9"), ("Brew", "COFFEE ", "0.5"), ("Pages", "Books", "0.1")]
    roast, *_ = [campaign_of(*shop).advertiser for shop in shops]
    place, times = factories.place(), (timezone.now() - n * HOUR for n in range(9, 0, -1))

    def winner():
        decide([DecisionRequest(customer.external_id, place.external_id, next(times))], now=None)
        return customer.ads.latest("at").campaign.advertiser.name

    assert winner() == "Roast"
    for _ in range(2):
        client.post("/account/mutes/add/", {"brand": roast.external_id})
    assert winner() == "Brew"
    client.post("/account/mutes/add/", {"category": "Coffee"})
    assert (winner(), customer.mutes.count()) == ("Pages", 2)
    for id_ in re.findall(r'name="mute" value="(\d+)"', client.get("/account/mutes/").text):
        client.post("/account/mutes/remove/", {"mute": id_})
    assert winner() == "Roast"


def test_nobody_learns_of_a_brand_that_never_wrote_to_them(client, customer):
    stranger = campaign_of("Secret launch", "", "1").advertiser
    page = client.post("/account/mutes/add/", {"brand": stranger.external_id}, follow=True)
    assert ("Secret launch" in page.text, customer.mutes.count()) == (False, 0)


def publish(admin_client, text):
    form = {"text": text, "privacy_url": "https://carrier.example/privacy"}
    assert admin_client.post(reverse("admin:customers_terms_add"), form).status_code == 302


def test_joining_needs_the_age_and_the_terms_that_are_current(client, admin_client):
    factories.carrier(min_join_age=18)
    plan = factories.plan()
    publish(admin_client, "First <b>terms</b>")
    assert "https://carrier.example/privacy" in client.get("/account/join/").text
    publish(admin_client, "Second terms")
    form = {"plan": plan.pk, "phone": PHONE, "texts": "on"}
    for ticked in (["terms_2"], ["age"], ["age", "terms_1"]):
        page = client.post("/account/join/", form | dict.fromkeys(ticked, "on"))
        assert "Tick this box" in page.text
    client.post("/account/join/", form | {"age": "on", "terms_2": "on"})
    client.post("/account/login/code/", {"code": texted_code(PHONE)})

    joined = Customer.objects.get()
    assert joined.terms_acceptances.get().terms.version == 2
    assert "I am 18 or over." in joined.consent_records.get().wording
    assert "First &lt;b&gt;terms" in client.get("/account/terms/1/").text
    summary = admin_client.get(reverse("admin:customers_customer_change", args=[joined.pk]))
    assert "Version 2, accepted" in summary.text


def test_new_terms_are_offered_to_a_customer_whose_ads_carry_on(client, customer, admin_client):
    for text in ("First", "Second"):
        publish(admin_client, text)
    assert "accept our latest terms" in client.get("/account/").text
    assert "have changed" in client.post("/account/terms/accept/", {"version": 1}, follow=True).text
    home = client.post("/account/terms/accept/", {"version": 2}, follow=True).text
    assert ("accept our latest terms" in home, "Offers are on" in home) == (False, True)
    assert customer.terms_acceptances.get().terms.version == 2


def test_an_invitation_links_to_the_terms_that_its_yes_accepts(carrier):
    terms, invited = (
        Terms.objects.create(version=1, text="Be kind"),
        factories.customer(consent=False),
    )
    joining.invite(invited, at=timezone.now())
    assert "/account/terms/1/" in Message.objects.get().body
    Terms.objects.create(version=2, text="Be kinder")
    joining.confirm_by_reply(invited.phone, reply="YES", at=timezone.now())
    assert invited.terms_acceptances.get().terms == terms


def opened(client, address):
    return {
        "opened_with": unescape(
            re.search(r'name="opened_with" value="([^"]*)', client.get(address).text)[1]
        )
    }


def test_a_stale_profile_saves_nothing_and_keeps_what_was_typed(client, customer):
    form = opened(client, "/account/profile/")
    profile_edits.update(customer, market_area="Queens")
    page = client.post("/account/profile/", form | {"device": "Pixel"}).text
    assert all(text in page for text in ("Nothing was saved", 'value="Pixel"', 'value="Queens"'))
    assert Customer.objects.values_list("market_area", "device").get() == ("Queens", "")


@pytest.mark.parametrize("who", ["the customer", "the operator"])
def test_a_stale_form_does_not_cancel_a_change_of_plan(client, admin_client, customer, who):
    admin_page = reverse("admin:customers_customer_change", args=[customer.pk])
    client, address = (
        (client, "/account/plan/") if who == "the customer" else (admin_client, admin_page)
    )
    form, larger = opened(client, address), factories.plan(name="Max")
    plans.choose(customer, larger, at=timezone.now())
    assert "Nothing was saved" in client.post(address, form | {"plan": customer.plan_id}).text
    assert plans.coming_change(customer, at=timezone.now()).plan == larger


@pytest.mark.parametrize(
    ("status", "said"),
    [
        ("queued", "Its text: Waiting to be sent"),
        ("unknown", "Its text: May not have been sent"),
        ("expired", "No offers yet"),
        ("cancelled", "No offers yet"),
    ],
)
def test_an_offer_says_only_what_happened_to_its_text(client, customer, status, said):
    factories.campaign()
    ad = send_ad(customer, timezone.now())
    Message.objects.filter(pk=ad.message_id).update(status=status)
    assert said in client.get("/account/offers/").text
