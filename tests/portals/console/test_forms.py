"""The forms for campaigns, stores and bids."""

from decimal import Decimal
from html import unescape

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from advertisers.models import Bid, Campaign
from common import limits
from common.models import Change
from messaging import segments
from messaging.models import Message
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON

pytestmark = pytest.mark.usefixtures("owner")

DRAFT = {"name": "Lunch", "offer": "Soup.\r\nAnd bread.", "monthly_budget": "50", "min_age": "0"}
HEADER = "amount,place_id,segment,days,start,end"
ALL_WEEK = [24 * day + hour for day in range(7) for hour in range(8, 21)]


def save_bid(client, campaign, bid="new", **fields):
    given = {"amount": "0.80", "way": "rule", "hours": ALL_WEEK, **fields}
    return client.post(f"/console/campaigns/{campaign.pk}/bids/{bid}/", given)


def upload(client, campaign, text):
    file = SimpleUploadedFile("bids.csv", text.encode())
    return client.post(f"/console/campaigns/{campaign.pk}/bids/upload/", {"file": file})


def confirm(client, preview):
    given = {name: preview.context[name] for name in ("name", "content")}
    return client.post(preview.request["PATH_INFO"], given, follow=True)


@pytest.mark.parametrize(("typed", "amount"), [("$1,200.50", "1200.50"), (" 0.125 ", "0.125")])
def test_a_budget_is_read_as_people_write_it(client, typed, amount):
    client.post("/console/campaigns/new/", DRAFT | {"monthly_budget": typed})
    draft = Campaign.objects.get(status="draft")
    assert (draft.monthly_budget, draft.offer) == (Decimal(amount), "Soup.\nAnd bread.")


@pytest.mark.parametrize("typed", ["12,50", "0,500", "-1", "NaN", "1e30", "0.0000001", ""])
def test_an_unclear_budget_is_refused_and_the_form_keeps_the_rest(client, typed):
    page = client.post("/console/campaigns/new/", DRAFT | {"monthly_budget": typed})
    assert list(page.context["form"].errors) == ["monthly_budget"]
    assert "And bread." in page.text


def test_a_services_refusal_is_shown_at_its_field(client):
    fake = SimpleUploadedFile("photo.png", b"MZ not a picture", "image/png")
    page = client.post("/console/campaigns/new/", DRAFT | {"picture": fake})
    assert list(page.context["form"].errors) == ["picture"]
    assert Campaign.objects.count() == 1


@pytest.mark.parametrize("latitude", ["nan", "inf", "91", "north", ""])
def test_a_store_must_be_on_the_earth(client, latitude):
    page = client.post("/console/stores/new/", {"name": "A", "latitude": latitude, "longitude": 1})
    assert list(page.context["form"].errors) == ["latitude"]


def test_the_preview_names_the_character_that_made_the_text_longer(client):
    plain = client.post("/console/campaigns/preview/", {"offer": "It's free"}).text
    curly = client.post("/console/campaigns/preview/", {"offer": "It’s free"}).text
    assert "1 segment<" in plain
    assert "2 segments" in curly
    assert "<kbd>’</kbd> right single quotation mark: use <kbd>'</kbd>" in unescape(curly)


def test_the_preview_is_as_long_as_the_text_that_is_sent(client, campaign, monkeypatch):
    factories.store(advertiser=campaign.advertiser, name="Corner Cafe East", latitude=40.758)
    ask(factories.customer(), factories.place(longitude=-73.985))
    monkeypatch.setattr("django.utils.timezone.now", lambda: NOON)
    preview = client.get(f"/console/campaigns/{campaign.pk}/").context["preview"]
    assert preview.size == segments.measure(Message.objects.get().body)


def test_a_bid_reaches_only_its_places_segments_and_hours(client, campaign):
    mall, park, students = factories.place(), factories.place(), factories.segment()
    tuesday_noon = [24 + 12]
    picked = {"way": "picked", "places": mall.pk, "within_m": 1}
    save_bid(client, campaign, **picked, segments=[students.pk], hours=tuesday_noon)

    def charge(place=mall, segments=(students,), at=NOON):
        return ask(factories.customer(segments=segments), place, at).charge

    assert charge() == Decimal("0.80")
    others = {charge(place=park), charge(segments=()), charge(at=NOON.replace(hour=13))}
    assert others == {Decimal("0.50")}
    assert Change.objects.filter(action="changed bids for").count() == 1


def test_a_full_grid_means_any_time(client, campaign):
    save_bid(client, campaign, within_m=1500)
    page = client.get(f"/console/campaigns/{campaign.pk}/bids/")
    assert page.context["groups"][0][2:5] == ("Within 1.5 km of a store", "Everyone", ["Any time"])


def test_changing_the_amount_keeps_hours_that_the_grid_cannot_show(client, campaign):
    campaign.bids.update(days=1, start_minute=6 * 60, end_minute=9 * 60 + 30)
    save_bid(client, campaign, campaign.bids.get().pk, hours=[8, 9])
    assert campaign.bids.values_list("amount", "start_minute", "end_minute").get() == (
        Decimal("0.80"),
        360,
        570,
    )


def test_removing_a_bid_removes_all_of_its_rows_and_no_others(client, campaign):
    places = ",".join(str(factories.place().pk) for _ in range(3))
    save_bid(client, campaign, way="picked", places=places)
    client.post(f"/console/campaigns/{campaign.pk}/bids/{Bid.objects.last().pk}/remove/")
    assert campaign.bids.get().amount == Decimal("0.50")


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"hours": []}, "hours"),
        ({"amount": "0"}, "amount"),
        ({"within_m": 10**12}, "within_m"),
        ({"way": "picked", "places": "x,-1,99999999999999999999"}, "places"),
    ],
)
def test_a_bad_bid_is_refused_at_its_field(client, campaign, fields, field):
    assert list(save_bid(client, campaign, **fields).context["form"].errors) == [field]


@pytest.mark.parametrize(
    ("bid", "factor", "after"),
    [("0.50", "1.25", "0.625"), ("0.50", "-1", "0.50"), ("900000", "2.0", "900000")],
)
def test_bids_are_multiplied_only_as_the_estimate_offers(client, campaign, bid, factor, after):
    campaign.bids.update(amount=bid)
    client.post(f"/console/campaigns/{campaign.pk}/bids/scale/", {"factor": factor})
    assert campaign.bids.get().amount == Decimal(after)


def test_too_many_combinations_are_refused(client, campaign, monkeypatch):
    monkeypatch.setattr(limits, "BIDS_PER_CAMPAIGN", 3)
    assert "a campaign can have 3" in save_bid(client, campaign, hours=[8, 10, 12]).text


def test_an_upload_changes_nothing_until_it_is_confirmed(client, campaign):
    preview = upload(client, campaign, f"{HEADER}\n0.75,,,mon-fri,,\n")
    assert "1 to add, 1 to remove" in preview.text
    assert campaign.bids.get().amount == Decimal("0.50")
    assert "1 added, 1 removed" in confirm(client, preview).text
    assert campaign.bids.get().amount == Decimal("0.75")


def test_a_download_uploads_again_unchanged(client, campaign):
    save_bid(client, campaign, within_m=500, hours=[9, 10, 35])
    file = client.get(f"/console/campaigns/{campaign.pk}/bids.csv").getvalue().decode()
    assert upload(client, campaign, file).context["summary"] == "3 unchanged"


@pytest.mark.parametrize(
    ("row", "said"), [("0.5,nowhere", "row 2, column place_id"), ("9999999999,", "column amount")]
)
def test_a_bad_file_names_its_row_and_column(client, campaign, row, said):
    assert said in upload(client, campaign, f"{HEADER}\n{row},,,,\n").text


def test_an_ended_campaign_takes_no_upload(client, campaign):
    preview = upload(client, campaign, f"{HEADER}\n0.75,,,,,\n")
    Campaign.objects.update(status="ended")
    assert "has ended" in confirm(client, preview).text
    assert campaign.bids.get().amount == Decimal("0.50")
