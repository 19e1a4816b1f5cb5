"""Stale copies, edits that need approval, and the limits in the campaign form."""

import re
from decimal import Decimal
from html.parser import HTMLParser

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from advertisers import campaign_texts
from advertisers.models import Advertiser, Bid, Campaign, CampaignText, Store
from allocation.decisions.models import Ad
from customers.models import RestrictedCategory
from places.models import Place
from tests import factories
from tests.advertisers.test_campaigns import picture
from tests.allocation.decisions.asking import ask
from tests.factories import NOON
from tests.portals.console.test_forms import save_bid

pytestmark = pytest.mark.usefixtures("owner")


class Tab(HTMLParser):
    """A page that is open: it posts its fields as a browser would."""

    def __init__(self, client, address, page=None):
        super().__init__()
        self.client, self.address, self.fields, self._open = client, address, {}, None
        self.page = page or client.get(address)
        self.feed(re.split('<main|id="content"', self.page.text, maxsplit=1)[-1])

    def handle_starttag(self, tag, attrs):
        given = dict(attrs)
        if tag in ("select", "textarea"):
            self._open = given["name"]
        elif tag == "option" and "selected" in given:
            self.fields[self._open] = given["value"]
        elif tag == "input" and given["type"] in ("checkbox", "radio"):
            if "checked" in given:
                self.fields.setdefault(given["name"], []).append(given.get("value", "on"))
        elif tag == "input" and given["type"] != "file":
            self.fields[given["name"]] = given.get("value", "")

    def handle_data(self, data):
        if self.lasttag == "textarea" and data.strip():
            self.fields[self._open] = data.strip()

    def save(self, **typed):
        return Tab(self.client, self.address, self.client.post(self.address, self.fields | typed))

    @property
    def saved(self):
        return self.page.status_code == 302


def edited_things(campaign):
    """The form's address, the row, and two of its fields with new values."""
    text = campaign_texts.add(campaign, {"text": "Soup."}, actor="ann")
    store, bid = campaign.advertiser.stores.get(), campaign.bids.get()
    at = f"campaigns/{campaign.pk}"
    return {
        "campaign": (f"{at}/edit/", campaign, {"monthly_budget": 7}, {"name": "Autumn"}),
        "bid": (f"{at}/bids/{bid.pk}/", bid, {"amount": 2}, {"within_m": 500}),
        "text": (f"{at}/texts/{text.pk}/", text, {"weight": 9}, {"text": "Stew."}),
        "store": (f"stores/{store.pk}/edit/", store, {"radius_m": 90}, {"address": "Pier 9"}),
        "account": ("account/", campaign.advertiser, {"email": "a@example.com"}, {}),
    }


@pytest.mark.parametrize("thing", ["campaign", "bid", "text", "store", "account"])
def test_a_second_tab_is_warned_and_loses_neither_change(client, campaign, thing):
    address, row, theirs, ours = edited_things(campaign)[thing]
    first, second = (Tab(client, f"/console/{address}") for _ in range(2))
    assert first.save(**theirs).saved
    warned = second.save(**ours or {"email": "b@example.com"})
    assert "changed after you opened it" in warned.page.text
    assert warned.save().saved
    row.refresh_from_db()
    expected = theirs | ours if ours else {"email": "b@example.com"}
    assert {name: getattr(row, name) for name in expected} == expected


def test_a_bid_that_was_removed_meanwhile_keeps_what_was_typed(client, campaign):
    address = f"/console/campaigns/{campaign.pk}/bids/{campaign.bids.get().pk}/"
    tab = Tab(client, address)
    assert [client.post(f"{address}remove/").status_code for _ in range(2)] == [302, 302]
    warned = tab.save(amount="0.77")
    assert "has removed this bid" in warned.page.text
    warned.address = f"/console/campaigns/{campaign.pk}/bids/new/"
    assert f'action="{warned.address}"' in warned.page.text
    assert warned.save().saved
    assert campaign.bids.get().amount == Decimal("0.77")


def test_two_tabs_multiply_the_bids_once(client, campaign):
    top = client.get(f"/console/campaigns/{campaign.pk}/estimate/").context["top_bid"]
    for _ in range(2):
        client.post(f"/console/campaigns/{campaign.pk}/bids/scale/", {"factor": "2.0", "top": top})
    assert campaign.bids.get().amount == 1


def test_an_upload_is_shown_again_if_the_bids_changed_after_its_preview(client, campaign):
    file = SimpleUploadedFile("b.csv", b"amount,place_id,segment,days,start,end\n0.75,,,,,\n")
    preview = Tab(client, f"/console/campaigns/{campaign.pk}/bids/upload/").save(file=file)
    save_bid(client, campaign, within_m=500)
    again = preview.save()
    assert ("1 to remove" in again.page.text, campaign.bids.count()) == (True, 2)
    assert again.save().saved
    assert campaign.bids.get().amount == Decimal("0.75")


def test_every_limit_has_a_row_and_a_new_campaign_starts_with_the_defaults(client):
    factories.segment()
    tab = Tab(client, "/console/campaigns/new/")
    assert [name for name in Campaign.LIMITS if f'name="{name}"' not in tab.page.text] == []
    assert tab.save(name="Lunch", offer="Soup.", monthly_budget="50").saved
    made = Campaign.objects.values(*Campaign.PAGE_DEFAULTS).get(name="Lunch")
    limits = {"pacing": "even", "frequency_cap": 3, "frequency_days": 7, "rest_days": 7}
    assert made == limits | {"offer_link": True}


def test_saving_a_stored_campaign_turns_no_limit_on(client, campaign):
    before = Campaign.objects.values().get()
    assert Tab(client, f"/console/campaigns/{campaign.pk}/edit/").save().saved
    assert Campaign.objects.values().get() == before


def test_limits_typed_in_the_form_hold_at_the_gate_and_can_be_cleared(client, campaign):
    mall, park, students = factories.place(), factories.place(), factories.segment()
    address, regular = f"/console/campaigns/{campaign.pk}/edit/", factories.customer()
    excluded = {"excluded_places": mall.pk, "excluded_segments": [students.pk]}
    assert Tab(client, address).save(frequency_cap=1, frequency_days=2, **excluded).saved
    assert ask(regular, park).sent

    def sent(hour):
        at = NOON.replace(hour=hour)
        others = [(factories.customer(), mall), (factories.customer(segments=[students]), park)]
        return [ask(who, where, at).sent for who, where in [(regular, park), *others]]

    assert sent(14) == [False] * 3
    assert (
        Tab(client, address).save(frequency_cap="", excluded_places="", excluded_segments=[]).saved
    )
    assert sent(16) == [True] * 3


def test_a_restricted_category_shows_its_age(client, api, campaign):
    Advertiser.objects.update(category="Bar")
    RestrictedCategory.objects.create(name="bar", min_age=21)
    tab = Tab(client, f"/console/campaigns/{campaign.pk}/edit/")
    assert tab.page.context["form"].fields["min_age"].choices == [(0, "21 and over")]
    assert "21 and over" in client.get(f"/console/campaigns/{campaign.pk}/").text
    listed = api("advertiser", campaign.advertiser).get("/api/v1/campaigns/").json()
    assert listed["results"][0]["min_age"] == 21


def test_each_edit_that_needs_approval_is_warned_of_and_the_ads_go_on(client, campaign):
    store = campaign.advertiser.stores.get()
    for address, typed in {
        "account/": {"name": "Bean There", "email": "ann@example.com"},
        f"campaigns/{campaign.pk}/edit/": {"offer": "Half price."},
        f"stores/{store.pk}/edit/": {"name": "Pier 9"},
    }.items():
        tab = Tab(client, f"/console/{address}")
        assert "needs approval again" in tab.page.text
        assert tab.save(**typed).saved
        assert typed.items() <= Tab(client, tab.address).fields.items()
    page = client.get(f"/console/campaigns/{campaign.pk}/")
    assert page.context["preview"].message.startswith("Corner Cafe: A free biscuit")
    assert page.context["edited"].message.startswith("Corner Cafe: Half price.")
    assert page.context["progress"].label == "Live"
    assert ask(factories.customer(), factories.place()).sent


@pytest.mark.parametrize(("gateway", "linked"), [("smpp", True), ("twilio", False)])
def test_the_preview_shows_a_picture_as_the_gateway_sends_it(
    client, campaign, settings, gateway, linked
):
    settings.SMS_GATEWAY, settings.SMS_FROM = gateway, "+12125550199"
    Campaign.objects.update(status="draft")
    file = SimpleUploadedFile("cups.png", picture().read())
    assert Tab(client, f"/console/campaigns/{campaign.pk}/edit/").save(picture=file).saved
    page = client.get(f"/console/campaigns/{campaign.pk}/")
    assert ("/p/" in page.context["preview"].message) == linked
    assert ("sends a link" in page.text) == linked


@pytest.mark.parametrize("bid", [{"within_m": 1}, {"end_minute": 60}, {"amount": "0.01"}])
def test_no_badge_is_live_while_the_campaign_cannot_deliver(
    client, admin_client, api, campaign, bid
):
    factories.carrier(floor=Decimal("0.05"))
    factories.place()
    campaign.bids.update(**bid)
    page = client.get(f"/console/campaigns/{campaign.pk}/").context
    first = page["delivery"].obstacles[0]
    assert page["progress"].label == first.label
    assert client.get("/console/campaigns/").context["listed"][0].progress.label == first.label
    assert first.label in admin_client.get("/admin/advertisers/campaign/").text
    listed = api("advertiser", campaign.advertiser).get("/api/v1/campaigns/").json()
    assert listed["results"][0]["state"] == first.code


def test_the_page_says_what_the_ads_that_are_out_may_still_cost(client, campaign):
    Campaign.objects.update(status="active", review="approved", success_fee=9, total_budget=3)
    campaign.bids.update(amount=1)
    address = f"/console/campaigns/{campaign.pk}/"
    now = timezone.localtime(timezone=factories.carrier().zone).replace(hour=12)
    assert "may still cost" not in client.get(address).text
    assert ask(factories.customer(), factories.place(), now).sent

    page = client.get(address).text
    assert "may still cost up to $2.00" in page and "Budget kept for fees" in page
    assert Tab(client, f"{address}edit/").save(total_budget="1.50").saved
    for page in (client.get(address), client.get(f"{address}edit/")):
        assert "up to $2.00" in page.text and "$1.50 past it" in page.text


def test_a_bid_under_the_floor_is_saved_with_a_warning(client, campaign):
    factories.carrier(floor=Decimal("0.10"))
    page = client.get(save_bid(client, campaign, amount="0.09").url)
    assert page.text.count("under the floor of $0.10") == 2  # once now, and always in its row


def test_no_page_shows_or_takes_another_advertisers_fence(client, campaign):
    rival = factories.advertiser()
    theirs = factories.place(name="Secret door", category="Secret kind", owner_id=rival.pk)
    at = f"campaigns/{campaign.pk}"
    pages = ["places/?q=door", "places.csv", "stores/", "fences/", "fences/new/", f"{at}/bids/new/"]
    shown = [client.get(f"/console/{page}").getvalue().decode() for page in pages]
    shown.append(save_bid(client, campaign, way="picked", places=theirs.pk).text)
    edit = Tab(client, f"/console/{at}/edit/")
    shown.append(edit.save(excluded_places=theirs.pk, name="").page.text)
    edit.save(excluded_places=theirs.pk)
    rows = f"amount,place_id,segment,days,start,end\n1,{theirs.external_id},,,,\n"
    file = SimpleUploadedFile("b.csv", rows.encode())
    upload = client.post(f"/console/{at}/bids/upload/", {"file": file})
    assert not any("Secret" in page for page in [*shown, upload.text])
    assert upload.context["fault"]
    assert not Bid.objects.filter(place=theirs)
    assert Campaign.objects.get().excluded_places == []


def test_a_proposed_fence_brings_ads_once_the_operator_approves_it(client, admin_client, campaign):
    circle = {"name": "Stadium", "latitude": 40.83, "longitude": -73.93}
    assert Tab(client, "/console/fences/new/").save(**circle).saved
    fence = Place.objects.get()
    campaign.bids.all().delete()
    save_bid(client, campaign, way="picked", places=fence.pk)
    assert not Place.objects.in_use()
    assert "Approve fence" in admin_client.get("/admin/advertisers/campaign/review/").text
    judge = f"/admin/advertisers/campaign/review/fences/{fence.pk}/"
    admin_client.post(judge, {"verdict": "approved"})
    assert ask(factories.customer(), fence).sent
    client.post(f"/console/fences/{fence.pk}/withdraw/")
    assert not Place.objects.in_use()


def test_a_bid_near_stores_survives_its_form_and_its_file(client, campaign):
    Store.objects.update(radius_m=100)
    campaign.bids.all().delete()
    at = f"/console/campaigns/{campaign.pk}"
    assert Tab(client, f"{at}/bids/new/").save(amount="0.4").saved
    assert Tab(client, f"{at}/bids/{campaign.bids.get().pk}/").save(amount="0.6").saved
    assert campaign.bids.values_list("near", "within_m").get() == ("stores", None)
    file = SimpleUploadedFile("b.csv", client.get(f"{at}/bids.csv").getvalue())
    assert client.post(f"{at}/bids/upload/", {"file": file}).context["summary"] == "1 unchanged"


def test_the_stores_download_uploads_again_unchanged(client):
    typed = {"name": "Pier 9", "latitude": 40.7, "longitude": -74, "opening_hours": "9am-5pm"}
    assert Tab(client, "/console/stores/new/").save(**typed).saved
    file = SimpleUploadedFile("stores.csv", client.get("/console/stores.csv").getvalue())
    assert "2 unchanged" in Tab(client, "/console/stores/upload/").save(file=file).page.text


def test_a_text_is_added_shifted_to_and_shared_again(client, campaign):
    at = f"/console/campaigns/{campaign.pk}/texts/"
    assert Tab(client, f"{at}new/").save(text="Come to {store}.").saved
    assert "Come to Corner Cafe." in client.get(at).text
    assert "Shift to this text" not in client.get(at).text
    CampaignText.objects.update(review="approved")
    assert client.get(at).text.count("Shift to this text") == 2

    def texts_sent():
        sent = [ask(factories.customer(), place) for _ in range(25)]
        return set(
            Ad.objects.filter(pk__in=[ad.ad_id for ad in sent]).values_list("offer", flat=True)
        )

    place = factories.place()
    client.post(f"{at}{CampaignText.objects.get().pk}/shift/")
    assert texts_sent() == {"Come to Corner Cafe."}
    client.post(f"{at}share/")
    assert len(texts_sent()) == 2
