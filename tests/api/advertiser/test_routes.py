import io

import pytest
from PIL import Image

from advertisers.models import Campaign
from common.models import Change
from tests import factories

DRAFT = {"name": "Lunch", "offer": "Soup and bread.", "monthly_budget": "50"}


def test_a_list_holds_only_the_keys_own_campaigns_in_pages(client, campaign):
    factories.campaign(name="Theirs")
    factories.campaign(advertiser=campaign.advertiser, name="Summer", status="paused")
    first = client.get("/api/v1/campaigns/?limit=1").json()
    second = client.get(first["next"]).json()
    assert (first["count"], second["next"]) == (2, None)
    assert [page["results"][0]["state"] for page in (first, second)] == ["live", "paused"]


@pytest.mark.parametrize("query", ["status=paused", "name=SUM"])
def test_campaigns_can_be_filtered(client, campaign, query):
    factories.campaign(advertiser=campaign.advertiser, name="Summer", status="paused")
    found = client.get(f"/api/v1/campaigns/?{query}").json()["results"]
    assert [each["name"] for each in found] == ["Summer"]


def test_an_advertiser_cannot_approve_or_launch_by_writing_the_field(client):
    body = DRAFT | {"review": "approved", "status": "active"}
    made = client.post("/api/v1/campaigns/", body).json()
    assert (made["review"], made["status"], made["monthly_budget"]) == ("pending", "draft", "50.00")
    assert Change.objects.latest("pk").actor.startswith("advertiser_")


def test_a_retry_makes_one_campaign(client):
    headers = {"Idempotency-Key": "one"}
    answers = [client.post("/api/v1/campaigns/", DRAFT, headers=headers).json() for _ in range(2)]
    assert answers[0] == answers[1]
    assert Campaign.objects.filter(name="Lunch").count() == 1


def test_a_patch_changes_only_what_it_names(client):
    before = client.get("/api/v1/campaigns/spring/").json()
    after = client.patch("/api/v1/campaigns/spring/", {"daily_limit": "2.5"}).json()
    assert after == before | {"daily_limit": "2.50"}


@pytest.mark.parametrize("written", ["north/2026/a.1", "north%2F2026%2Fa.1"])
def test_an_imported_id_may_hold_slashes(client, campaign, written):
    Campaign.objects.update(external_id="north/2026/a.1")
    address = f"/api/v1/campaigns/{written}/"
    bid = client.post(f"{address}bids/", {"amount": "0.40"}).json()
    assert client.get(address).json()["id"] == "north/2026/a.1"
    assert client.get(f"{address}bids/{bid['id']}/").json() == bid
    assert client.post(f"{address}pause/").json()["status"] == "paused"


def test_a_mistyped_route_is_not_taken_for_a_wrong_method(client):
    assert client.delete("/api/v1/campaigns/spring/bids/null/").status_code == 404
    assert client.post("/api/v1/campaigns/spring/lunch/").status_code == 404
    assert client.delete("/api/v1/campaigns/spring/").status_code == 405


def test_a_picture_is_put_and_removed(client):
    file, address = io.BytesIO(), "/api/v1/campaigns/spring/picture/"
    Image.new("RGBA", (8, 8)).save(file, "PNG")
    put = client.put(address, file.getvalue(), content_type="image/png").json()
    assert (put["has_picture"], put["review"], put["state"]) == (True, "pending", "live")
    assert put["approved"]["has_picture"] is False
    for bad in (b"", b"GIF89a"):
        assert client.put(address, bad, content_type="image/gif").status_code == 400
    assert client.delete(address).json()["has_picture"] is False


def test_a_bid_reads_back_as_it_was_written_and_can_be_changed_and_removed(client):
    factories.place(external_id="mall")
    factories.segment(external_id="students")
    terms = {"amount": "0.125", "place_id": "mall", "segment": "students", "days": ["fri", "sat"]}
    terms |= {"start": "22:00", "end": "02:30"}
    made = client.post("/api/v1/campaigns/spring/bids/", terms).json()
    assert terms.items() <= made.items()
    assert client.get("/api/v1/campaigns/spring/bids/?place_id=mall").json()["results"] == [made]

    address = f"/api/v1/campaigns/spring/bids/{made['id']}/"
    assert client.patch(address, {"place_id": None}).json() == made | {"place_id": None}
    assert [client.delete(address).status_code for _ in range(2)] == [204, 404]


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"place": "mall"}, "place: There is no such field"),
        ({"place_id": "nowhere"}, "place_id"),
        ({"place_id": "a\0"}, "place_id"),
        ({"segment": {"id": 1}}, "segment"),
        ({"amount": "0"}, "above zero"),
        ({"amount": "NaN"}, "amount"),
        ({"days": []}, "days"),
        ({"days": ["someday"]}, "days"),
        ({"start": "25:00"}, "start"),
        ({"start": "09:00", "end": "09:00"}, "cannot end when they start"),
    ],
)
def test_a_bad_bid_is_refused_with_its_cause(client, campaign, fields, said):
    answer = client.post("/api/v1/campaigns/spring/bids/", {"amount": "1", **fields})
    assert (answer.status_code, answer.json()["code"]) == (400, "invalid")
    assert said in answer.json()["detail"]
    assert campaign.bids.count() == 1


@pytest.mark.parametrize(
    ("address", "status"),
    [
        ("campaigns/?status=lost", 400),
        ("campaigns/?name=%00", 400),
        ("campaigns/?page=9", 404),
        ("campaigns/%00/", 404),
        ("campaigns/spring/bids/99999999999999999999/", 404),
        ("reports/?by=customer", 400),
        ("reports/?first_day=2001-01-01", 400),
        ("reports/?last_day=0001-01-01", 400),
        ("reports/?campaign_id=theirs", 404),
    ],
)
def test_a_bad_address_gets_a_coded_error(client, address, status):
    factories.campaign(external_id="theirs")
    answer = client.get(f"/api/v1/{address}")
    assert (answer.status_code, answer.json().keys()) == (status, {"code", "detail"})


def test_an_ended_campaign_answers_409(client):
    client.post("/api/v1/campaigns/spring/end/")
    answer = client.post("/api/v1/campaigns/spring/bids/", {"amount": "1"})
    assert (answer.status_code, answer.json()["code"]) == (409, "campaign_ended")
