"""Chains' real lists: the operator's table, and an advertiser's own."""

from pathlib import Path

import pytest

from advertisers.models import Store
from common import limits
from imports.stores import AdvertiserStores
from places.models import Place
from tests import factories
from tests.importing import counts, exported, faults, load

HEADER = "store_id,advertiser_id,name,latitude,longitude"


@pytest.fixture
def cafe(carrier):
    return factories.advertiser(external_id="cafe")


def test_stores_can_share_a_phone(cafe):
    case = Path(__file__).parents[1] / "cases" / "stores-sharing-a-phone.csv"
    assert "share a phone" in load("stores", case.read_bytes()).notes[0]
    assert list(Store.objects.values_list("phone", flat=True)) == ["+12125550180"] * 2


@pytest.mark.parametrize(
    ("written", "stored", "said"),
    [
        *((none, "", "has no phone") for none in ("0", "0.0", "000-000-0000", "-", "N/A", "null")),
        ("212-555-0180 x12", "+12125550180", "Extensions"),
        ("(212) 555-0180, Ext. 4", "+12125550180", "Extensions"),
        ("+12125550180;ext=9", "+12125550180", "Extensions"),
        ("212 555 0180 #301", "+12125550180", "Extensions"),
        *(
            (unreadable, "", "Row 2 is imported without its phone")
            for unreadable in ("555-0180", "1-800-COFFEE", "#ERROR!", "2.12556E+09", "x" * 500)
        ),
        ("212-555-0180 / 212-555-0181", "", "Row 2 is imported without its phone"),
    ],
)
def test_no_phone_refuses_a_file_and_none_is_changed_in_silence(cafe, written, stored, said):
    result = load("stores", f'{HEADER},phone\n1,cafe,Pier,40.7,-74,"{written}"')
    assert Store.objects.get().phone == stored
    assert said in result.notes[0]


def test_a_phone_that_cannot_be_read_leaves_the_stored_one(cafe):
    for phone in ("212-555-0180", "ask Sam"):
        load("stores", f"{HEADER},phone\n1,cafe,Pier,40.7,-74,{phone}")
    assert Store.objects.get().phone == "+12125550180"


def test_a_visit_radius_stays_unless_its_column_is_given(cafe):
    row, radii = "\n1,cafe,Pier,40.7,-74", []
    for text in (f",visit_radius_m{row},80 m", row, f",visit_radius_m{row},"):
        load("stores", HEADER + text)
        radii.append(Store.objects.get().visit_radius_m)
    assert radii == [80, 80, None]


def test_a_stores_fence_follows_its_radius_and_its_hours_are_kept(cafe):
    row = f"{HEADER},radius_m,opening_hours\n1,cafe,Pier,40.7,-74,"
    load("stores", row + "150 m,Mon-Fri 9am-6pm")
    assert Store.objects.get().opening_hours == [[31, 540, 1080]]
    assert list(Place.objects.in_use().values_list("owner_id", "radius_m")) == [(cafe.pk, 150)]
    assert "above the largest" in faults("stores", row + "5001,")[2, "radius_m"]
    assert "without its opening_hours" in load("stores", row + ",dawn to dusk").notes[0]
    assert Store.objects.get().opening_hours and not Place.objects.in_use()


def test_an_advertiser_adds_a_thousand_stores_in_few_queries(cafe, django_assert_max_num_queries):
    theirs = factories.store(external_id="17", phone="+12125550180")
    rows = "".join(f"\n{n},Pier {n},{40 + n / 1000},-74,212-555-0180" for n in range(1000))
    own = AdvertiserStores(cafe, radius_m=200)
    content = "Store Number,Store Name,Lat,Lng,Phone" + rows
    with django_assert_max_num_queries(40):
        result = load(own, content)
    assert counts(result) == {"add": 1000}
    assert "another business's store has it" in result.notes[-1]
    assert set(cafe.stores.values_list("review", "phone")) == {("pending", "")}
    assert Place.objects.in_use().filter(owner_id=cafe.pk, radius_m=200).count() == 1000
    assert Store.objects.get(external_id="17").name == theirs.name
    assert counts(load(own, content)) == counts(load(own, exported(own))) == {"keep": 1000}


def test_a_list_with_no_ids_never_overwrites_another_store(cafe):
    own, header = AdvertiserStores(cafe), "name,latitude,longitude,address\n"
    load(own, header + "Cafe,40.7,-74,Pier")
    result = load(own, header + "Cafe,40.8,-74,Park\nCafe,40.70000,-74,Pier 9\nCafe,40.8,-74,Park")
    assert counts(result) == {"add": 1, "change": 1, "skip": 1}
    assert sorted(cafe.stores.values_list("address", flat=True)) == ["Park", "Pier 9"]


def test_an_advertisers_new_name_waits_and_its_bad_rows_are_named(cafe, monkeypatch):
    store, own = factories.store(advertiser=cafe, external_id="007"), AdvertiserStores(cafe)
    header = "store_id,name,latitude,longitude,opening_hours\n"
    load(own, header + "7,Pier,40.7,-74,")
    store.refresh_from_db()
    assert (store.printed_name, store.latest["name"]) == ("Corner Cafe", "Pier")
    monkeypatch.setattr(limits, "STORES_PER_ADVERTISER", 3)
    rows = "1,www.x.example,40.7,-74,\n2,B,40.7,-74,ask\n3,C,40.7,-74,\n4,D,40.7,-74,\n3,E,41,-74,"
    assert faults(own, header + rows).keys() == {
        (2, "name"),
        (5, "name"),
        (6, "store_id"),
    }
