import numpy as np
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from common.db.prepared import LOOKUPS_ONLY
from places.distances import metres_between
from places.dwell import Detector, DwellState, Evidence, Fix
from places.geometry import METRES_PER_DEGREE, largest_circle_in, outline_of
from places.index import PlaceIndex, current_index
from places.models import Place
from tests import factories

OUTSIDE, UNCLEAR, INSIDE = Evidence


def square(west, south, side):
    """In metres from latitude and longitude 0."""
    corners = [(0, 0), (side, 0), (side, side), (0, side), (0, 0)]
    return (np.add(corners, (west, south)) / METRES_PER_DEGREE).tolist()


def polygon(kind, coordinates):
    outline = outline_of({"type": kind, "coordinates": coordinates})
    return Place(pk=1, **outline._asdict())


def evidence(place, latitude, longitude, accuracy):
    fix = np.array([[latitude], [longitude], [accuracy]], float)
    return PlaceIndex.of([place]).evidence(*fix)[0].get(1)


def at(place, east, north, accuracy=10):
    return evidence(place, north / METRES_PER_DEGREE, east / METRES_PER_DEGREE, accuracy)


@pytest.mark.parametrize(
    "place",
    [
        Place(pk=1, latitude=0, longitude=0, radius_m=200),
        polygon("Polygon", [square(-200, -200, 400)]),
    ],
    ids=["circle", "polygon"],
)
@pytest.mark.parametrize(
    ("east", "accuracy", "expected"),
    [
        (0, 10, INSIDE),
        (189, 10, INSIDE),
        (191, 10, UNCLEAR),
        (209, 10, OUTSIDE),
        (211, 10, None),
        (198, 0, UNCLEAR),
        (50, 180, INSIDE),
        (150, 180, UNCLEAR),
        (0, 500, UNCLEAR),
        (400, 500, UNCLEAR),
    ],
)
def test_a_fix_counts_only_as_far_as_its_accuracy_allows(place, east, accuracy, expected):
    assert at(place, east, 0, accuracy) is expected


def test_a_hole_and_the_gap_between_parts_are_outside():
    place = polygon(
        "MultiPolygon", [[square(0, 0, 900), square(300, 300, 300)], [square(2000, 0, 900)]]
    )
    found = [at(place, east, 450) for east in (100, 450, 1500, 2450)]
    assert found == [INSIDE, None, None, INSIDE]


@pytest.mark.parametrize(
    ("centre", "position"),
    [
        ((-16.8, 179.9995), (-16.8, -179.9995)),
        ((78.2, 15.6), (78.2, 15.606)),
        ((90, 0), (89.999, 99)),
    ],
    ids=["across the 180th meridian", "far north", "at the pole"],
)
def test_a_circle_is_round_anywhere(centre, position):
    place = Place(pk=1, latitude=centre[0], longitude=centre[1], radius_m=200)
    assert evidence(place, *position, 10) is INSIDE


def test_the_tree_finds_what_measuring_every_place_finds():
    random = np.random.default_rng(1)
    centres, fixes = (random.uniform((60, 10), (60.05, 10.1), (300, 2)) for _ in range(2))
    radii = random.uniform(50, 600, 300)
    places = [
        Place(pk=pk, latitude=north, longitude=east, radius_m=radii[pk])
        for pk, (north, east) in enumerate(centres)
    ]
    found = PlaceIndex.of(places).evidence(*fixes.T, np.full(300, 30.0))
    expected = [np.flatnonzero(metres_between(*fix, *centres.T) <= radii + 30) for fix in fixes]
    assert [sorted(each) for each in found] == [each.tolist() for each in expected]


def test_with_no_places_a_fix_says_nothing():
    assert PlaceIndex.of([]).evidence(*np.ones((3, 1))) == [{}]


def test_the_largest_circle_in_a_polygon_keeps_out_of_its_hole():
    place = polygon("Polygon", [square(0, 0, 1000), square(100, 100, 800)])
    circle = largest_circle_in(place.boundary)
    assert 50 <= circle.radius_m < 60
    assert evidence(place, circle.latitude, circle.longitude, 49) is INSIDE


@pytest.mark.parametrize(("east", "expected"), [(60, 100), (115, 0)])
def test_of_a_hundred_noisy_traces_only_those_truly_inside_make_a_query(east, expected):
    """Half an hour at a fix a minute, 68% of them within their stated 20 m."""
    index = PlaceIndex.of([Place(pk=1, latitude=0, longitude=0, radius_m=100)])
    detector, random = Detector(index.rules, 1800, 1200), np.random.default_rng(1)

    def makes_a_query():
        positions = random.normal([[0], [east]], 20 / 1.51, (2, 30)) / METRES_PER_DEGREE
        fixes = enumerate(index.evidence(*positions, np.full(30, 20.0)), 1)
        state = DwellState()
        return any(detector.observe(state, Fix(60 * minute, seen)) for minute, seen in fixes)

    assert sum(makes_a_query() for _ in range(100)) == expected


def test_a_decision_reads_the_index_without_comparing_each_place_with_each_id(db):
    places = [factories.place() for _ in range(3)]
    with connection.cursor() as cursor:
        cursor.execute(f"ANALYZE places_place; {LOOKUPS_ONLY}")
        with CaptureQueriesContext(connection) as queries:
            assert current_index().places.keys() == {place.pk for place in places}
        cursor.execute(f"EXPLAIN {queries[-1]['sql']}")

        assert not [line for (line,) in cursor.fetchall() if "Nested Loop" in line]
