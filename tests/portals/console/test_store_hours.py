"""What the console says of opening hours that were typed, doubted or unreadable."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from advertisers.models import Store
from tests.portals.console.test_edits import Tab

pytestmark = pytest.mark.usefixtures("owner")

PIER = {"name": "Pier 9", "latitude": 40.7, "longitude": -74}


def test_a_store_with_unreadable_hours_says_so_and_opens_once_they_are_typed(client):
    file = SimpleUploadedFile("s.csv", b"name,lat,lng,Hours\nPier 9,40.7,-74,<b>ask Sam")
    preview = Tab(client, "/console/stores/upload/").save(file=file)
    assert "Closed until its hours are mended" in preview.page.text
    assert preview.save().saved
    at = f"/console/stores/{Store.objects.get(name='Pier 9').pk}/"
    listed = client.get("/console/stores/?hours=check")
    assert len(listed.context["stores"]) == 1 and "Needs its hours" in listed.text
    assert "&lt;b&gt;ask Sam&quot; is not opening hours" in client.get(at).text
    assert not Tab(client, f"{at}edit/").save(address="9 Pier Road").saved

    assert Tab(client, f"{at}edit/").save(opening_hours="M-F 9a-5p, holidays closed").saved

    page = client.get(at).text
    assert "Its hours are read as Mon-Fri 09:00-17:00. Hours for holidays" in page
    assert Store.objects.get(name="Pier 9").active and "mended." not in page
    assert "may be misread" not in client.get("/console/stores/").text


def test_unlikely_hours_are_marked_until_they_are_saved_again(client):
    assert Tab(client, "/console/stores/new/").save(**PIER, opening_hours="10am-7am").saved
    at = f"/console/stores/{Store.objects.get(name='Pier 9').pk}/"
    assert "Daily 10:00-07:00 lasts 21 hours" in client.get(at).text
    assert Tab(client, f"{at}edit/").save().saved
    assert "Check its hours" not in client.get(at).text


def test_the_form_asks_about_hours_that_could_mean_two_things(client):
    refused = Tab(client, "/console/stores/new/").save(**PIER, opening_hours="7-10")
    assert "If you mean Daily 07:00-22:00, write that." in refused.page.text
