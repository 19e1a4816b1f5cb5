import json

import pytest

from common import limits
from imports.places import geojson_chunks
from places.models import Place
from tests.importing import TABLES, counts, exported, faults, load

pytestmark = pytest.mark.usefixtures("carrier")

OUTLINE = [[-74.0, 40.7], [-73.9, 40.7], [-73.9, 40.8], [-74.0, 40.8], [-74.0, 40.7]]
HOLE = [[-73.96, 40.74], [-73.96, 40.76], [-73.94, 40.76], [-73.94, 40.74], [-73.96, 40.74]]
POLYGON = {"type": "Polygon", "coordinates": [OUTLINE, HOLE]}
POINT = {"type": "Point", "coordinates": [-73.98, 40.75]}


def collection(*features):
    listed = [{"type": "Feature", "geometry": shape, "properties": own} for shape, own in features]
    return json.dumps({"type": "FeatureCollection", "features": listed}, ensure_ascii=False)


DISTRICTS = collection(
    (POLYGON, {"OBJECTID": 1, "BoroName": "Queens", "AreaCode": "Q1", "AreaName": "Astoria"}),
    (POINT, {"OBJECTID": 2, "BoroName": "Queens", "AreaCode": "Q2", "AreaName": "Marché"}),
)


def stored(*fields):
    return list(Place.objects.order_by("pk").values_list(*fields))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_geojson_is_imported_under_its_own_property_names(encoding):
    outcome = load("places", DISTRICTS.encode(encoding))
    assert stored("external_id", "name", "radius_m") == [
        ("Q1", "Astoria", None),
        ("Q2", "Marché", 100),
    ]
    assert len(Place.objects.get(external_id="Q1").boundary["coordinates"]) == 2
    assert 'place_id is read from "AreaCode".' in outcome.notes
    assert "Points with no radius_m get 100 m: 1." in outcome.notes
    assert counts(load("places", DISTRICTS)) == {"keep": 2}


@pytest.mark.parametrize("order", [1, -1])
def test_the_order_of_the_properties_does_not_decide_which_is_the_id(order):
    properties = [("BoroCode", 4), ("BoroName", "Queens"), ("Code", "QN70"), ("Label", "Astoria")]
    load("places", collection((POLYGON, dict(properties[::order]))))
    assert stored("external_id", "name") == [("QN70", "Astoria")]


def test_the_sender_can_say_which_property_is_which_column():
    load("places", DISTRICTS, headers={"place_id": "objectid", "market_area": "BoroName"})
    assert stored("external_id", "market_area") == [("1", "Queens"), ("2", "Queens")]
    assert "Boro" in faults("places", DISTRICTS, headers={"name": "Boro"})[None, ""]


def test_the_sender_can_say_which_header_is_which_column():
    content = "Code,Title,Name,lat,lon,radius\nm,Big Mall,Mall,40.75,-73.98,300"
    load("places", content, headers={"place_id": "Code", "name": "Title", "category": "Name"})
    assert stored("external_id", "name", "category") == [("m", "Big Mall", "Mall")]


def test_features_with_no_properties_are_named_after_their_file():
    load("places", collection((POLYGON, None), (POINT, {"radius": 40.5})))
    assert stored("external_id", "radius_m") == [("file-1", None), ("file-2", 40.5)]


def test_a_number_in_geojson_owes_nothing_to_a_decimal_mark():
    load("places", collection((POINT, {"radius": 40.125})), decimal_mark=",")
    assert stored("radius_m") == [(40.125,)]


def test_a_bad_geometry_is_named_with_its_feature_and_the_rest_can_go_on():
    pins = {"type": "MultiPoint", "coordinates": OUTLINE}
    swapped = {"type": "Point", "coordinates": [40.75, -73.98]}
    content = collection(*((shape, {}) for shape in (POLYGON, pins, {"type": "Blob"}, swapped)))
    assert faults("places", content).keys() == {(2, "geometry"), (3, "geometry"), (4, "latitude")}
    assert counts(load("places", content, skip_bad_rows=True)) == {"add": 1, "skip": 3}


def test_a_geojson_export_holds_everything():
    load("places", TABLES["places"])
    load("places", DISTRICTS)
    Place.objects.filter(external_id="Q1").update(active=False, timezone="America/Chicago")
    table, content = exported("places"), "".join(geojson_chunks())
    assert counts(load("places", content)) == {"keep": 4}
    Place.objects.all().delete()
    load("places", content)
    assert (exported("places"), "".join(geojson_chunks())) == (table, content)


def test_a_table_can_edit_a_polygon_but_not_make_one():
    load("places", DISTRICTS)
    header = "place_id,name,category,latitude,longitude,radius_m\n"
    load("places", header + "Q1,Astoria,Park,40.71,-73.95,")
    assert Place.objects.get(category="Park").boundary
    assert faults("places", header + "Q9,New,Park,40.71,-73.95,").keys() == {(2, "radius_m")}


def test_no_more_places_are_marked_as_watched_than_will_be(monkeypatch):
    def table(**watched):
        rows = (f"{id_},Mall,,40.75,-73.98,300,{answer}" for id_, answer in watched.items())
        return "\n".join(["place_id,name,category,latitude,longitude,radius_m,watched", *rows])

    monkeypatch.setattr(limits, "WATCHED_PLACES", 2)
    load("places", table(a="yes"))
    assert faults("places", table(b="yes", c="yes", a="yes")).keys() == {(3, "watched")}
    assert counts(load("places", table(b="yes", c="yes", a="no"))) == {"add": 2, "change": 1}


def test_geojson_that_is_broken_or_past_the_limit_is_refused(monkeypatch):
    assert "not JSON" in faults("places", DISTRICTS[:-5])[None, ""]
    deep = DISTRICTS.replace('"Astoria"', "[" * 1000 + "]" * 1000)
    assert "at most 16 deep" in faults("places", deep)[None, ""]
    monkeypatch.setattr(limits, "GEOJSON_BYTES", len(DISTRICTS) - 1)
    assert "larger than" in faults("places", DISTRICTS)[None, ""]
