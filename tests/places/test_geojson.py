import json
import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely import make_valid
from shapely.geometry import Point, Polygon, shape

from common import limits
from common.errors import Refusal
from places.geojson import read_features

RING = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]
BESIDE = [[east + 1, north] for east, north in RING]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def read(*geometries):
    features = [{"id": 7, "properties": {"NTAName": "Soho"}, "geometry": g} for g in geometries]
    return read_features(json.dumps({"features": features}))


@pytest.mark.parametrize(
    ("geometry", "area"),
    [
        (polygon(RING), 1),
        (polygon(RING[:-1]), 1),
        (polygon([[*corner, 12.5] for corner in reversed(RING)]), 1),
        (polygon(RING, [[0.25, 0.25], [0.75, 0.25], [0.75, 0.75], [0.25, 0.75]]), 0.75),
        ({"type": "MultiPolygon", "coordinates": [[RING], [BESIDE]]}, 2),
        ({"type": "GeometryCollection", "geometries": [{"type": "Point"}, polygon(RING)]}, 1),
    ],
    ids=["plain", "open", "clockwise with heights", "hole", "touching parts", "collection"],
)
def test_a_boundary_is_read_with_a_point_inside_it_and_any_properties(geometry, area):
    [feature] = read(geometry)
    boundary = shape(feature.boundary)
    assert (boundary.is_valid, boundary.area) == (True, area)
    assert boundary.contains(Point(feature.longitude, feature.latitude))
    assert feature.properties == {"NTAName": "Soho", "id": 7}


@pytest.mark.parametrize(
    ("geometry", "fault"),
    [
        (None, "missing"),
        ("POLYGON((0 0))", "not a GeoJSON Polygon"),
        ({"type": "LineString", "coordinates": RING}, "not a GeoJSON Polygon"),
        ({"type": "Polygon", "coordinates": 7}, "no coordinates"),
        (polygon(*RING), "not a pair of numbers"),
        (polygon([["0", "0"], *RING]), "not a pair of numbers"),
        (polygon([[0, 0], [1, 1], [0, 0]]), "fewer than three corners"),
        (polygon([[0, 0], [1, 1], [1, 0], [0, 1]]), "self-intersection at [0.5, 0.5]."),
        (polygon([[0, 0], [3, 1], [3, 0], [0, 2]]), "like a bow-tie"),
        (polygon(RING, [[0.5, 0.2], [1.5, 0.2], [1.5, 0.8], [0.5, 0.8]]), "is unclear"),
        (polygon([[987_000, 210_000], *RING]), "WGS 84"),
        (polygon([[179, 0], [-179, 0], [-179, 1]]), "180th meridian"),
        (polygon([[0, 0], [1e-7, 0], [0, 1e-7]]), "less than a square metre"),
        (polygon([[0, 0]] * (limits.PLACE_CORNERS + 1)), "Simplify"),
    ],
)
def test_a_bad_feature_is_named_and_the_others_go_on(geometry, fault):
    bad, good = read(geometry, {"type": "Point", "coordinates": [-73.9, 40.7]})
    assert bad.number == 1
    assert fault in bad.fault
    assert good[2:6] == (40.7, -73.9, None, "")


def test_a_scribble_is_refused_without_being_repaired_and_many_small_faults_are_repaired():
    draw = random.Random(0).random
    [scribble] = read(polygon([[draw(), draw()] for _ in range(2_000)]))
    assert "crosses itself too often" in scribble.fault
    spikes = [[n / 5_000, y] for n in range(5_000) for y in (0, -0.1, 0)]
    [comb] = read(polygon([*spikes, *RING[1:]]))
    assert (comb.repaired, shape(comb.boundary).area) == (True, pytest.approx(1))


def test_spikes_are_dropped_however_often_they_cross():
    draw = random.Random(0).random
    spikes = [p for n in range(2_000) for p in ([n / 2_000, 0], [draw(), -1], [n / 2_000, 0])]
    [comb] = read(polygon([*spikes, *RING[1:]]))
    assert (comb.repaired, shape(comb.boundary).area) == (True, pytest.approx(1))


def test_overlapping_parts_are_joined_unless_they_make_a_fine_mesh():
    def parts(rings):
        return read({"type": "MultiPolygon", "coordinates": [[ring] for ring in rings]})[0]

    circle = [[math.cos(n * math.tau / 64), math.sin(n * math.tau / 64)] for n in range(64)]
    assert parts([[x + n / 200, y] for x, y in circle] for n in range(100)).boundary
    strips = [[[x, (n + y / 2) / 300] for x, y in RING] for n in range(300)]
    assert "Merge them" in parts(strips + [[[y, x] for x, y in s] for s in strips]).fault


@pytest.mark.parametrize(
    ("position", "expected"),
    [
        ([180.000002, 5], (5, 180)),
        ([-180.0001, -90.00001], (-90, -180)),
        ([180.01, 5], (None, None)),
    ],
)
def test_only_a_position_just_past_the_edge_of_the_world_is_clamped(position, expected):
    [feature] = read({"type": "Point", "coordinates": position})
    assert (feature.latitude, feature.longitude) == expected


def square(west, south, side):
    return [[west + side * east, south + side * north] for east, north in RING]


@pytest.mark.parametrize(
    ("geometry", "area"),
    [
        (polygon([*RING[:3], [0.5, 1], [0.75, 0.5], [0.25, 0.5], [0.5, 1], *RING[3:]]), 0.875),
        (polygon([*RING[:2], [3, 0], *RING[1:]]), 1),
        (polygon([[0, 0], [1.01, 0], [1, -0.01], [1, 1], [0, 1]]), 1.00005),
        (polygon(RING, [[0.5, 0.5]] * 4, []), 1),
        (polygon(RING, RING), 1),
        (polygon(RING, square(0, 0.25, 0.5)), 0.75),
        (polygon(RING, square(0.2, 0.2, 0.2), square(0.4, 0.2, 0.2)), 0.92),
        (polygon(square(0.25, 0.25, 0.5), RING), 0.75),
        (polygon(RING, square(5, 5, 2), square(5.5, 5.5, 1)), 4),
        ({"type": "MultiPolygon", "coordinates": [[RING], [], [[[2, 2], [3, 3], [4, 4]]]]}, 1),
    ],
    ids=[
        *("ring touches itself", "spike", "tiny twist", "collapsed holes", "ring given twice"),
        *("hole on the edge", "holes share an edge", "hole first", "islands as holes", "slivers"),
    ],
)
def test_a_boundary_whose_meaning_is_plain_is_repaired(geometry, area):
    [feature] = read(geometry)
    boundary = shape(feature.boundary)
    assert (feature.repaired, boundary.is_valid) == (True, True)
    assert boundary.area == pytest.approx(area)
    assert boundary.contains(Point(feature.longitude, feature.latitude))
    assert not read(feature.boundary)[0].repaired


@given(st.lists(st.lists(st.tuples(*[st.integers(0, 6)] * 2), max_size=9), min_size=1, max_size=3))
def test_any_rings_give_a_fault_or_about_the_area_that_a_gis_program_fills(rings):
    [feature] = read(polygon(*rings))
    assert bool(feature.fault) != bool(feature.boundary)
    if feature.boundary:
        assert shape(feature.boundary).is_valid
    if feature.boundary and len(rings) == 1:
        filled = make_valid(Polygon(rings[0]), method="structure")
        assert shape(feature.boundary).area == pytest.approx(filled.area, rel=0.01)


def named(name):
    return {"type": "name", "properties": {"name": name}}


# On each system's own origin or central meridian, so that the answer needs no other program.
@pytest.mark.parametrize(
    ("crs", "position", "expected"),
    [
        (named("urn:ogc:def:crs:OGC:1.3:CRS84"), [-73.9, 40.7], (40.7, -73.9)),
        (named("urn:ogc:def:crs:EPSG::4326"), [-73.9, 40.7], (40.7, -73.9)),
        (named("urn:ogc:def:crs:EPSG:6.12:2263"), [984_250, 0], (40 + 1 / 6, -74)),
        (named("http://www.opengis.net/def/crs/EPSG/0/32633"), [500_000, 0], (0, 15)),
        ({"type": "EPSG", "properties": {"code": 900913}}, [10_018_754.17, 0], (0, 90)),
        ("EPSG:3857", [-10_018_754.17, 0], (0, -90)),
    ],
)
@pytest.mark.parametrize("level", range(3))
def test_a_crs_is_honoured_on_the_file_a_feature_or_a_geometry(crs, position, expected, level):
    geometry = {"type": "Point", "coordinates": position}
    document = {"features": [{"geometry": geometry}]}
    (document, document["features"][0], geometry)[level]["crs"] = crs
    [feature] = read_features(json.dumps(document))
    assert (feature.latitude, feature.longitude) == pytest.approx(expected, abs=3e-5)


def test_a_crs_that_is_unknown_or_does_not_fit_is_refused_by_name():
    for name in ("EPSG:99999", "Our own grid", "+proj=merc"):
        with pytest.raises(Refusal) as refused:
            read_features(json.dumps(polygon(RING) | {"crs": named(name)}))
        assert name in refused.value.detail
    [feature] = read_features(json.dumps(polygon(RING) | {"crs": named("EPSG:2263")}))
    assert "Long Island" in feature.fault and "look like degrees" in feature.fault


def test_a_bare_geometry_is_read():
    assert read_features(json.dumps(polygon(RING)))[0].boundary == polygon(RING)


@pytest.mark.parametrize("content", ["", "{", '{"type": "Topology"}', "7", '"é"'])
def test_a_file_that_is_not_geojson_is_refused(content):
    with pytest.raises(Refusal):
        read_features(content)
