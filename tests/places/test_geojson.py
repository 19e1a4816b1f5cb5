import json

import pytest
from shapely.geometry import Point, shape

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
        (polygon(), "no coordinates"),
        (polygon(*RING), "not a pair of numbers"),
        (polygon([["0", "0"], *RING]), "not a pair of numbers"),
        (polygon([[0, 0], [1, 1], [0, 0]]), "fewer than three corners"),
        (polygon([[0, 0], [1, 1], [1, 0], [0, 1]]), "self-intersection at [0.5, 0.5]."),
        (polygon(RING, [[5, 5], [6, 5], [6, 6]]), "hole lies outside shell"),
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
    assert good[2:] == (40.7, -73.9, None, "")


def test_a_bare_geometry_is_read():
    assert read_features(json.dumps(polygon(RING)))[0].boundary == polygon(RING)


@pytest.mark.parametrize("content", ["", "{", '{"type": "Topology"}', "7", '"é"'])
def test_a_file_that_is_not_geojson_is_refused(content):
    with pytest.raises(Refusal):
        read_features(content)
