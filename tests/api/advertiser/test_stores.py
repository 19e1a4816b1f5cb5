import pytest

from advertisers.models import Store
from common import limits
from places.models import Place
from tests import factories

STORES = "/api/v1/stores/"
PIER = {"name": "Pier 9", "latitude": 40.7, "longitude": -74.0}


def chain(size):
    return [PIER | {"id": n, "latitude": 40 + n / 1000, "radius_m": 150} for n in range(size)]


def test_a_store_with_a_radius_is_a_fence_that_follows_it(client):
    made = client.post(STORES, PIER | {"radius_m": 150, "opening_hours": "mon-fri 9am-6pm"})
    store, fence = made.json(), Place.objects.get()
    assert (made.status_code, store["place_id"]) == (201, fence.external_id)
    assert (store["opening_hours"], store["review"]) == ("Mon-Fri 09:00-18:00", "pending")

    def fence_after(**terms):
        client.patch(f"{STORES}{store['id']}/", terms)
        return Place.objects.values_list("latitude", "radius_m", "active").get()

    assert fence_after(latitude=40.8, radius_m=300) == (40.8, 300, True)
    assert fence_after(active=False) == (40.8, 300, False)
    assert fence_after(active=True) == (40.8, 300, True)
    assert fence_after(radius_m=None) == (40.8, 300, False)


def test_a_visit_radius_is_kept_and_cleared_and_makes_no_fence(client):
    store = client.post(STORES, PIER | {"visit_radius_m": 80}).json()
    assert (store["visit_radius_m"], Place.objects.count()) == (80, 0)
    client.patch(f"{STORES}{store['id']}/", {"visit_radius_m": None})
    assert Store.objects.get(name="Pier 9").visit_radius_m is None


def test_a_thousand_stores_take_few_queries_and_come_back_in_order(
    client, django_assert_max_num_queries
):
    with django_assert_max_num_queries(30):
        made = client.post(STORES, chain(1000)).json()
    assert [store["id"] for store in made] == list(map(str, range(1000)))
    assert Place.objects.in_use().count() == 1000


@pytest.mark.parametrize(
    ("last", "said"),
    [
        ({"radius_m": 5001}, "[2].radius_m"),
        ({"visit_radius_m": 501}, "[2].visit_radius_m"),
        ({"radius_m": 0}, "[2].radius_m"),
        ({"latitude": "NaN"}, "[2].latitude"),
        ({"name": "Win at www.example.com"}, "[2].name"),
        ({"opening_hours": "9-5"}, "morning or evening"),
        ({"phone": "12"}, "[2].phone"),
        ({"radius": 100}, "[2].radius: There is no such field"),
        ({"id": "0"}, "already have a store"),
    ],
)
def test_one_bad_store_refuses_the_list_and_is_named(client, last, said):
    answer = client.post(STORES, [*chain(2), PIER | last])
    assert said in answer.json()["detail"]
    assert (Store.objects.count(), Place.objects.count()) == (1, 0)


@pytest.mark.parametrize("body", [[], [[]], "stores", chain(1001)])
def test_a_body_that_is_not_up_to_a_thousand_stores_is_refused(client, body):
    assert client.post(STORES, body).status_code == 400


def test_an_account_holds_only_so_many_stores(client, monkeypatch):
    monkeypatch.setattr(limits, "STORES_PER_ADVERTISER", 3)
    assert client.post(STORES, chain(3)).json()["code"] == "too_many_stores"
    assert client.post(STORES, chain(2)).status_code == 201


def test_two_chains_can_each_have_a_store_17(client):
    theirs = factories.store(external_id="17", name="Theirs")
    assert client.get(f"{STORES}17/").status_code == 404
    ours = client.post(STORES, PIER | {"id": "17"}).json()
    assert client.get(f"{STORES}17/").json() == client.get(f"{STORES}{ours['id']}/").json() == ours
    assert client.post(STORES, PIER | {"id": "17"}).status_code == 409
    assert Store.objects.get(external_id="17", name="Theirs") == theirs


def test_a_renamed_store_keeps_its_printed_name(client, campaign):
    address = f"{STORES}{campaign.advertiser.stores.get().external_id}/"
    store = client.patch(address, {"name": "Pier 9"}).json()
    assert (store["name"], store["printed_name"]) == ("Pier 9", "Corner Cafe")


def test_another_advertisers_fence_is_answered_like_one_that_does_not_exist(api, client):
    rival = api("advertiser", factories.advertiser())
    theirs = [
        rival.post(STORES, PIER | {"radius_m": 100}).json()["place_id"],
        rival.post("/api/v1/fences/", PIER | {"radius_m": 100}).json()["id"],
    ]
    Place.objects.update(approval="approved")

    def answers(place):
        bid = client.post("/api/v1/campaigns/spring/bids/", {"amount": "1", "place_id": place})
        excluded = client.patch("/api/v1/campaigns/spring/", {"excluded_places": [place]})
        fence = client.delete(f"/api/v1/fences/{place}/")
        return [(a.status_code, a.text.replace(place, "")) for a in (bid, excluded, fence)]

    assert answers(theirs[0]) == answers(theirs[1]) == answers("nowhere")
    assert [status for status, _ in answers("nowhere")] == [400, 400, 404]
    for listing in ("places", "fences"):
        assert client.get(f"/api/v1/{listing}/").json()["results"] == []
    assert rival.get("/api/v1/places/").json()["count"] == 1


def test_what_was_read_can_be_sent_back_but_not_with_another_id(client):
    store = client.post(STORES, PIER | {"id": "9", "opening_hours": "Sat 10:00-14:00"}).json()
    assert client.patch(f"{STORES}9/", store).json() == store
    assert client.patch(f"{STORES}9/", store | {"id": "10"}).status_code == 400
    campaign = client.get("/api/v1/campaigns/spring/").json()
    assert client.patch("/api/v1/campaigns/spring/", campaign).json() == campaign


def test_unlikely_hours_come_back_with_a_warning(client):
    store = client.post(STORES, PIER | {"id": "9", "opening_hours": "Mo-Sa 10:00-07:00"}).json()
    assert store["opening_hours"] == "Mon-Sat 10:00-07:00"
    assert "lasts 21 hours" in store["hours_warning"]
    mended = client.patch(f"{STORES}9/", {"opening_hours": "Mon-Sat 10a-7p"}).json()
    assert (mended["opening_hours"], mended["hours_warning"]) == ("Mon-Sat 10:00-19:00", "")


def test_hours_open_a_store_that_was_closed_for_want_of_them(client):
    client.post(STORES, PIER | {"id": "9"})
    Store.objects.update(active=False, unread_hours="ask Sam")
    assert not client.patch(f"{STORES}9/", {"address": "Pier"}).json()["active"]
    assert client.patch(f"{STORES}9/", {"opening_hours": "9am-5pm"}).json()["active"]
