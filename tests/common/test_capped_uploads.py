"""Every page and route that takes a file reads it under the cap, and says so when it is passed."""

import io
import json

import pytest
from django.core.exceptions import ValidationError
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils import timezone

from advertisers import campaigns, pictures
from advertisers.models import Advertiser
from allocation.redemptions import receipts
from common import capped
from imports import tasks
from imports.models import Upload
from messaging.models import Language
from tests import factories
from tests.imports.test_uploads import MANY_PLANS, PLANS, send
from tests.places.test_admin import FORM
from tests.purchases import photo

pytestmark = pytest.mark.usefixtures("carrier")

SAID = "more than the limit of 1 MB"


@pytest.fixture(autouse=True)
def no_process_fits(monkeypatch):
    """A real reading process is started, and found to be over the cap at the first look."""
    read = capped.read
    monkeypatch.setattr(
        capped, "read", lambda job, cap, **kw: read(job, cap._replace(megabytes=1), **kw)
    )


def file(content=b"name,latitude,longitude\nPier,40.7,-74"):
    return {"file": SimpleUploadedFile("ours.csv", content)}


def test_the_consoles_files_are_capped(client):
    campaign = factories.campaign()
    client.force_login(factories.member(advertiser=campaign.advertiser).user)
    for page in (
        reverse("console:upload-stores"),
        reverse("console:upload-bids", args=[campaign.pk]),
    ):
        assert SAID in client.post(page, file()).text


def test_an_advertisers_files_and_pictures_share_its_one_turn(client, monkeypatch):
    campaign = factories.campaign()
    client.force_login(factories.member(advertiser=campaign.advertiser).user)
    monkeypatch.setattr(capped, "_WAIT_SECONDS", 0)
    with capped._turn(Advertiser.objects.get()):
        assert "Try again" in client.post(reverse("console:upload-stores"), file()).text
        with pytest.raises(ValidationError, match="Try again"):
            campaigns.change(campaign, {"picture": photo()}, actor="test", at=timezone.now())


def test_the_operators_imports_are_capped_in_a_request_and_in_a_job(admin_client):
    assert SAID in send(admin_client, PLANS).text
    send(admin_client, MANY_PLANS)
    tasks.work(Upload.objects.latest("pk").pk)
    assert SAID in Upload.objects.latest("pk").problems[0].message


def test_a_language_file_and_a_pasted_shape_are_capped(admin_client):
    page = reverse("admin:messaging_language_upload", args=[Language.objects.create(tag="fr").pk])
    assert SAID in admin_client.post(page, file(), follow=True).text
    shape = {"boundary": json.dumps({"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1]]]})}
    assert SAID in admin_client.post(reverse("admin:places_place_add"), FORM | shape).text


@pytest.mark.parametrize("read", [pictures.prepare, receipts.read], ids=["picture", "receipt"])
def test_a_photo_is_capped(read):
    with pytest.raises(Exception, match=SAID):
        read(io.BytesIO(photo().read()))
