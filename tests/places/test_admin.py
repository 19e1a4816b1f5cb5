import json

import pytest
from django.urls import reverse
from shapely.geometry import shape

from places.models import Place
from tests import factories

pytestmark = pytest.mark.usefixtures("carrier")
FORM = {"name": "Park", "external_id": "park", "min_stay_minutes": 5}
CIRCLE = {"latitude": 40, "longitude": -73, "radius_m": 100}


def polygon(*corners):
    return json.dumps({"type": "Polygon", "coordinates": [corners]})


def test_a_pasted_polygon_replaces_the_circle_and_gives_its_own_point(admin_client):
    square = polygon([0, 0], [1, 0], [1, 1], [0, 1])
    admin_client.post(reverse("admin:places_place_add"), {**FORM, **CIRCLE, "boundary": square})
    place = Place.objects.get()
    assert (place.latitude, place.longitude, place.radius_m) == (0.5, 0.5, None)


@pytest.mark.parametrize(
    ("typed", "fault"),
    [
        ({}, "A circle needs this"),
        ({**CIRCLE, "latitude": 91}, "less than or equal to 90"),
        ({**CIRCLE, "radius_m": 1e9}, "at most 100 km"),
        ({"boundary": "{"}, "not JSON"),
        ({"boundary": polygon([0, 0], [1, 1], [1, 0], [0, 1])}, "self-intersection"),
    ],
)
def test_a_bad_shape_is_explained_on_the_form(admin_client, typed, fault):
    assert fault in admin_client.post(reverse("admin:places_place_add"), {**FORM, **typed}).text
    assert not Place.objects.exists()


def test_a_circle_and_then_a_polygon_with_a_hole_are_drawn_with_no_tiles(
    page, live_server, admin_client
):
    factories.place(name="<b>Neighbour</b>")
    session = admin_client.cookies["sessionid"].value
    page.context.add_cookies([{"name": "sessionid", "value": session, "url": live_server.url}])

    def click(*points):
        for x, y in points:
            page.locator(".map").click(position={"x": x, "y": y})

    def saved():
        page.locator("[name=_continue]").click()
        page.get_by_text("successfully").wait_for()
        return Place.objects.get(name="Park")

    page.goto(reverse("admin:places_place_add"))
    page.locator("[name=name]").fill("Park")
    click((300, 200))
    circle = saved()
    assert (circle.radius_m, circle.latitude) == (150, pytest.approx(40.758, abs=0.01))

    page.goto(page.url)
    page.get_by_role("button", name="Polygon").click()
    click((100, 60), (400, 60), (400, 340), (100, 340))
    page.get_by_role("button", name="Cut a hole").click()
    click((200, 150), (300, 150), (250, 250))
    area = shape(saved().boundary)
    assert [len(ring.coords) for ring in (area.exterior, *area.interiors)] == [5, 4]


def test_the_list_is_filtered_by_kind(admin_client):
    factories.place(name="Ours")
    factories.place(name="Clinic", sensitive=True)
    factories.place(name="Theirs", owner_id=1)
    kinds = {"ours": {"Ours", "Clinic"}, "sensitive": {"Clinic"}, "proposed": {"Theirs"}}
    for kind, names in (kinds | {"stores": set()}).items():
        page = admin_client.get(reverse("admin:places_place_changelist"), {"kind": kind})
        assert {place.name for place in page.context["cl"].result_list} == names
