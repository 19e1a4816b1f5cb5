import pytest
from django.contrib.auth.models import User
from django.urls import reverse
from playwright.sync_api import expect

from common.models import Change
from places import cell_map
from places.cells import current_network
from places.models import Cell
from tests import factories
from tests.networks import install_masts

EVERYWHERE = {"box": "40,-75,42,-73"}


def url(name, *args):
    return reverse(f"admin:places_cell_{name}", args=args)


def test_a_cell_is_added_changed_and_deleted_through_the_service(carrier, admin_client):
    install_masts()
    beside = Cell.objects.get(external_id="2-2-0")
    form = {"external_id": "new", "latitude": beside.footprint_latitude, "longitude": -73.9855}
    admin_client.post(url("add"), form)
    new = Cell.objects.get(external_id="new")
    assert new.spread_m > 0
    assert Cell.objects.get(pk=beside.pk).footprint_latitude < beside.footprint_latitude

    admin_client.post(url("change", new.pk), {**form, "range_m": 80})
    assert Cell.objects.get(pk=new.pk).spread_m < new.spread_m
    admin_client.post(url("delete", new.pk), {"post": "yes"})
    assert "new" not in current_network().rows
    assert Cell.objects.get(pk=beside.pk).spread_m == pytest.approx(beside.spread_m)
    actions = Change.objects.order_by("pk").values_list("action", flat=True)
    assert list(actions) == ["added", "changed", "deleted"]


@pytest.mark.parametrize(
    ("typed", "fault"),
    [
        ({"latitude": -73.98, "longitude": 40.75}, "look swapped"),
        ({"latitude": 0, "longitude": 0}, "an unknown one"),
        ({"latitude": ""}, "is required"),
        ({"external_id": "0-0-0"}, "already exists"),
        ({"azimuth": 400}, "less than or equal to 360"),
    ],
)
def test_a_bad_cell_is_refused_beside_the_map_of_the_stored_one(
    carrier, admin_client, typed, fault
):
    install_masts(across=2)
    cell = Cell.objects.get(external_id="1-1-0")
    form = {"external_id": "1-1-0", "latitude": 40.7, "longitude": -74, **typed}
    page = admin_client.post(url("change", cell.pk), form)
    assert fault in page.text
    assert page.context["map"]["cells"]["cell"]["latitude"] == cell.latitude


def test_the_map_gets_each_cell_in_view_or_else_counts(carrier, admin_client, monkeypatch):
    install_masts()
    monkeypatch.setattr(cell_map, "MOST_DRAWN", 10)
    near = admin_client.get(url("map"), {"box": "40.75,-73.99,40.76,-73.98"}).json()
    assert {(cell["external_id"], cell["beam_width"]) for cell in near["cells"]} == {
        (f"2-2-{azimuth}", 65) for azimuth in (0, 120, 240)
    }
    far = admin_client.get(url("map"), EVERYWHERE).json()
    assert (far["cells"], sum(group["count"] for group in far["groups"])) == ([], 75)


@pytest.mark.parametrize("box", ["", "1,2,3", "a,b,c,d", "nan,0,1,1", "2,0,1,1", "0,0,1,inf"])
def test_a_bad_box_is_refused(carrier, admin_client, box):
    assert admin_client.get(url("map"), {"box": box}).json()["code"] == "bad_box"


def test_the_map_needs_the_right_to_view_cells(carrier, client):
    client.force_login(User.objects.create_user("sam", is_staff=True))
    assert client.get(url("map"), EVERYWHERE).status_code == 403


def test_a_search_opens_the_map_on_its_cells_and_a_click_opens_one(page, live_server, admin_client):
    factories.carrier()
    install_masts(across=25, degrees_apart=0.05)
    session = admin_client.cookies["sessionid"].value
    page.context.add_cookies([{"name": "sessionid", "value": session, "url": live_server.url}])
    page.goto(url("changelist"))
    shown = page.locator(".map")
    expect(shown).to_contain_text("In view: 1,875. Zoom in", timeout=30_000)

    page.goto(url("changelist") + "?q=12-12-")
    expect(shown).to_have_attribute("data-cells", "3", timeout=30_000)
    size = shown.bounding_box()
    shown.click(position={"x": size["width"] / 2, "y": size["height"] / 2 - 15})
    expect(page.locator("[name=external_id]")).to_have_value("12-12-0", timeout=30_000)
    expect(page.get_by_role("link", name="12-12-120")).to_be_visible()
