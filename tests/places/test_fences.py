import random
from datetime import timedelta

import numpy as np
import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from advertisers.models import Bid
from allocation.decisions.models import Ad, Decision
from common.errors import Refusal
from customers.models import Visit
from customers.sightings import Sighting
from places import fences, index, rtree
from places.fences import StoreFence
from places.index import current_index
from places.models import Place
from tests import factories
from tests.factories import NOON
from workflows.feed.sightings import take

pytestmark = pytest.mark.usefixtures("carrier")
HERE = {"latitude": 40.758, "longitude": -73.9855}


def propose(owner_id, radius_m=100):
    return fences.propose(owner_id, name="A rival's door", radius_m=radius_m, actor="test", **HERE)


def linger():
    id_, times = factories.customer().external_id, (NOON, NOON + timedelta(minutes=5))
    return take([Sighting(id_, "", at.timestamp(), **HERE) for at in times], now=times[1])


def radii():
    return sorted(place.radius_m for place in current_index().places.values())


def bidder_on(place, amount, advertiser=None):
    campaign = factories.campaign(bid=amount, advertiser=advertiser)
    Bid.objects.filter(campaign=campaign).update(place=place)
    return campaign


def test_a_proposed_fence_is_no_place_until_it_is_approved():
    fence = propose(factories.campaign().advertiser_id)
    sent = [linger().ads]
    for approved in (True, False):
        assert fences.review([fence.pk], approved=approved, actor="test") == 1
        sent.append(linger().ads)
    assert sent == [0, 1, 0]


def test_all_who_bid_on_overlapping_fences_compete_in_one_query():
    mall, shop = factories.place(), factories.place(radius_m=60)
    owner = factories.store().advertiser
    fences.review([(fence := propose(owner.pk)).pk], approved=True, actor="test")
    campaigns = [bidder_on(shop, "0.10"), bidder_on(mall, "0.20"), bidder_on(fence, "0.30", owner)]
    for winner in reversed(campaigns):
        assert linger()[2:4] == (1, 1)
        assert Ad.objects.latest("pk").campaign == winner
        Bid.objects.filter(campaign=winner).delete()
    assert Decision.objects.count() == 3
    assert {(v.place, *sorted(v.also_in)) for v in Visit.objects.all()} == {
        (shop, mall.pk, fence.pk)
    }


def test_an_advertiser_sees_its_own_fences_and_no_sensitive_place():
    mall, own, _ = factories.place(), propose(1), propose(2)
    factories.place(sensitive=True)
    assert (set(Place.objects.visible_to(1)), set(Place.objects.public())) == ({mall, own}, {mall})


def test_a_stores_fence_follows_it_and_takes_the_nearest_places_sending_hours():
    factories.place(timezone="America/Chicago", region="IL", latitude=41.88, longitude=-87.63)
    seen = []
    for where, radius_m in [((41.9, -87.6), 150), ((34, -118), 200), ((34, -118), None)]:
        fences.sync_stores([StoreFence(7, 1, "Cafe", *where, radius_m)])
        seen += Place.objects.filter(store_id=7).values_list("radius_m", "region", "active")
    assert seen == [(150, "IL", True), (200, "", True), (200, "", False)]


def test_fences_past_the_limits_are_refused(monkeypatch):
    for radius_m in (9, 5_001, float("nan")):
        with pytest.raises(Refusal, match="from 10 m to 5 km"):
            propose(1, radius_m)
    monkeypatch.setattr(fences, "MOST_PROPOSED", 1)
    first = propose(1)
    with pytest.raises(Refusal, match="at most 1 fences"):
        propose(1)
    fences.withdraw(first, actor="test")
    propose(1)


def test_a_change_to_one_fence_reads_only_that_fence(monkeypatch):
    stores = [StoreFence(id_, 1, "Cafe", 40 + id_ / 100, -74, 100) for id_ in range(50)]
    fences.sync_stores(stores)
    current_index()
    read, real = [], rtree.indexed
    monkeypatch.setattr(rtree, "indexed", lambda *rows: read.append(len(rows[0])) or real(*rows))
    fences.sync_stores([stores[48]._replace(radius_m=None), stores[49]._replace(radius_m=300)])
    assert (radii(), read) == ([100] * 48 + [300], [1])
    with CaptureQueriesContext(connection) as statements:
        fences.sync_stores(stores[:48])
    assert not any("INSERT" in each["sql"] for each in statements)


def test_a_change_that_was_rolled_back_does_not_stay_in_the_index():
    factories.place()
    with transaction.atomic():
        Place.objects.update(radius_m=50)
        assert radii() == [50]
        transaction.set_rollback(True)
    assert radii() == [200]


def test_the_operator_can_set_a_fences_floor_but_cannot_move_it(admin_client):
    campaign = factories.campaign(bid="0.50")
    fences.review([(fence := propose(campaign.advertiser_id)).pk], approved=True, actor="test")
    url = reverse("admin:places_place_change", args=[fence.pk])
    assert "Corner Cafe" in admin_client.get(url).text
    admin_client.post(url, {"floor": "0.51", "min_stay_minutes": 5, "active": "on", "radius_m": 9})
    fence.refresh_from_db()
    assert (fence.radius_m, linger()[2:4]) == (100, (1, 0))


@pytest.mark.django_db(transaction=True)
def test_after_any_edits_the_index_says_what_a_new_one_would(monkeypatch):
    monkeypatch.setattr(index, "_MOST_CHANGED", 6)
    rng = random.Random(0)
    places = [factories.place(latitude=40.758 + n / 1000) for n in range(10)]
    fixes = np.array([[40.758 + n / 3000, -73.9855, 10] for n in range(40)]).T
    for _ in range(40):
        with transaction.atomic():
            edit = {"radius_m": rng.randint(20, 300), "active": rng.random() < 0.8}
            edited = Place.objects.filter(pk=rng.choice(places).pk)
            edited.update(**edit, sensitive=rng.random() < 0.1, external_id=rng.random())
            if rng.random() < 0.2:
                places.append(factories.place())
            if rng.random() < 0.1:
                edited.delete()
            current_index()
            transaction.set_rollback(rng.random() < 0.3)
        fresh = index.PlaceIndex.of(Place.objects.in_use() | Place.objects.sensitive())
        kept = current_index()
        assert kept.evidence(*fixes) == fresh.evidence(*fixes)
        assert (kept.ids, kept.off_limits) == (fresh.ids, fresh.off_limits)


def test_a_fence_takes_a_region_that_the_operator_sets_later():
    place = factories.place(latitude=41.88, longitude=-87.63)
    fences.sync_stores([StoreFence(7, 1, "Cafe", 41.9, -87.6, 150)])
    Place.objects.filter(pk=place.pk).update(region="IL")

    fences.fill_in_local_rules()

    assert Place.objects.get(store_id=7).region == "IL"


def test_a_fence_takes_the_region_of_the_place_that_is_nearest_in_metres():
    factories.place(region="NORTH", latitude=60.01, longitude=10.0)  # 1,112 m
    factories.place(region="EAST", latitude=60.0, longitude=10.015)  # 834 m, but more degrees

    fences.sync_stores([StoreFence(7, 1, "Cafe", 60.0, 10.0, 150)])

    assert Place.objects.get(store_id=7).region == "EAST"
