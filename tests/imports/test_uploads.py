import gzip
import io
import threading
from datetime import timedelta

import pytest
from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.urls import reverse

from common import limits
from common.db import locks
from common.models import Change
from customers import imsis
from customers.models import Plan
from imports import tasks, uploads
from imports.models import Upload, UploadPart
from tests import factories
from tests.factories import NOON
from tests.importing import TABLES

pytestmark = pytest.mark.usefixtures("carrier")

PLANS = TABLES["plans"].encode()
MANY_PLANS = PLANS + b"".join(b"\np%d,%b,5,1,," % (n, b"x" * 100) for n in range(1000))


def url(name, *arguments):
    return reverse(f"admin:allocation_{name}", args=arguments)


def send(client, content, table="plans", **fields):
    file = SimpleUploadedFile("ours.csv", content)
    return client.post(url("import", table), {"file": file, **fields}, follow=True)


def receive(content):
    user, _ = User.objects.get_or_create(username="ada")
    return uploads.receive(table="plans", file=io.BytesIO(content), name="f", user=user, at=NOON)


def test_an_upload_is_previewed_and_imported_once_it_is_confirmed(admin_client):
    assert "2 to add" in send(admin_client, PLANS).text
    assert not Plan.objects.exists()
    confirm = url("upload_confirm", Upload.objects.get().pk)
    assert "2 added" in admin_client.post(confirm, follow=True).text
    assert Plan.objects.count() == 2
    assert Change.objects.get(action="imported").actor == "admin"
    assert not UploadPart.objects.exists()
    assert "no longer waiting" in admin_client.post(confirm, follow=True).text


def test_a_gzipped_upload_is_imported(admin_client):
    assert "2 to add" in send(admin_client, gzip.compress(PLANS)).text


def test_no_table_holds_an_imsi_while_its_file_waits_or_afterwards(world, admin_client):
    def holding():
        with connection.cursor() as cursor:
            for table in connection.introspection.table_names():
                cursor.execute(
                    f'SELECT FROM "{table}" t WHERE t::text ~ %s', [f"{imsi}|{imsi.encode().hex()}"]
                )
                if cursor.rowcount:
                    yield table

    imsi = "310260123456789"
    rows = f"customer_id,phone,plan_id,consent,imsi\nann,+12125550151,2,yes,{imsi}\n"
    rows += f"bob,+12125550152,2,yes,{imsi}\ncy,+12125550153,2,yes,{imsi}99\n"
    page = send(admin_client, rows.encode(), "customers", skip_bad_rows="on").text
    assert "1 to add, 2 to skip" in page
    assert list(holding()) == []
    admin_client.post(url("upload_confirm", Upload.objects.get().pk))
    assert imsis.holder(imsi).external_id == "ann"
    assert list(holding()) == []


def test_a_file_that_an_earlier_release_stored_is_still_read():
    upload = receive(b"x")
    upload.parts.update(content=PLANS)
    uploads.work_on(upload.pk, at=NOON)
    assert Upload.objects.get().summary == "2 to add"


def test_a_file_stored_under_another_secret_key_is_refused_with_the_cure(settings):
    upload = receive(PLANS)
    settings.SECRET_KEY = "another " * 8
    uploads.work_on(upload.pk, at=NOON)
    assert "Upload it again" in Upload.objects.get().problems[0].message


def test_a_file_that_changes_nothing_is_not_kept(world, admin_client):
    assert "Nothing to change" in send(admin_client, PLANS).text
    assert not UploadPart.objects.exists()


def test_errors_are_listed_together_as_text_and_the_file_is_not_kept(admin_client):
    page = send(admin_client, PLANS.replace(b",4,", b",<b>,").replace(b",10,", b",101,")).text
    assert "&lt;b&gt;" in page
    assert "above the largest allowed" in page
    assert not UploadPart.objects.exists()
    admin_client.post(url("upload_confirm", Upload.objects.get().pk))
    assert Upload.objects.get().status == "refused"


def test_what_the_sender_states_reaches_the_reader(admin_client):
    content = "Code;name;monthly_ads;discount_percent\na;Łódź;5;1\nb;Bad;x;1".encode("cp1250")
    stated = {"encoding": "cp1250", "headers": "plan_id = Code", "skip_bad_rows": "on"}
    send(admin_client, content, **stated)
    admin_client.post(url("upload_confirm", Upload.objects.get().pk))
    assert Plan.objects.get().name == "Łódź"


def test_a_file_past_the_limit_is_refused_unread(admin_client):
    response = admin_client.post(
        url("import", "plans"), CONTENT_LENGTH=str(limits.UPLOAD_BYTES + 1)
    )
    assert (response.status_code, "256 MB" in response.text) == (413, True)


def test_each_table_needs_its_own_permissions(client):
    upload = receive(PLANS)
    factories.staff(client, "view_plan", "add_place", "change_place")
    statuses = {
        url("upload_changelist"): 200,
        url("export", "plans"): 200,
        url("import", "places"): 200,
        url("import_template", "places"): 200,
        url("import", "plans"): 403,
        url("export", "customers"): 403,
        url("export_geojson"): 403,
        url("export", "users"): 404,
        url("upload_change", upload.pk): 404,
    }
    assert {path: client.get(path).status_code for path in statuses} == statuses
    assert client.post(url("upload_confirm", upload.pk)).status_code == 404


def test_an_export_keeps_text_as_text_and_is_in_the_trail(world, admin_client):
    content = admin_client.get(url("export", "customers")).getvalue().decode()
    assert "'001001,'+12125550111,'01,café,yes,25-34" in content
    assert Change.objects.get(action="exported").details == {"table": "customers"}


def test_a_large_upload_waits_for_a_worker_and_shows_its_progress(admin_client):
    assert "Waiting for a worker" in send(admin_client, MANY_PLANS).text
    upload = Upload.objects.get()
    assert uploads.dropped() == [upload.pk]
    tasks.work(upload.pk)
    tasks.work(upload.pk)
    upload.refresh_from_db()
    assert (upload.summary, upload.percent_read, upload.attempts) == ("1,002 to add", 100, 1)
    assert admin_client.get(url("upload_progress", upload.pk))["HX-Refresh"] == "true"


def test_an_upload_is_left_to_the_worker_that_holds_it_until_that_is_gone():
    upload, holding, done = receive(PLANS), threading.Event(), threading.Event()

    def hold():
        with locks.held(f"upload {upload.pk}"):
            holding.set()
            done.wait(10)
        connection.close()

    worker = threading.Thread(target=hold)
    worker.start()
    holding.wait(10)
    uploads.work_on(upload.pk, at=NOON)
    assert (uploads.dropped(), Upload.objects.get().attempts) == ([], 0)
    done.set()
    worker.join()
    assert uploads.dropped() == [upload.pk]


def test_a_file_that_keeps_killing_its_worker_is_given_up():
    upload = receive(PLANS)
    Upload.objects.update(attempts=uploads.MOST_ATTEMPTS)
    uploads.work_on(upload.pk, at=NOON)
    assert "losing its worker" in Upload.objects.get().problems[0].message


def test_an_unconfirmed_file_is_dropped_after_a_day_and_its_preview_after_a_week():
    uploads.work_on(receive(PLANS).pk, at=NOON)
    uploads.forget_old(at=NOON + timedelta(hours=23))
    assert UploadPart.objects.exists()
    uploads.forget_old(at=NOON + timedelta(hours=25))
    assert (Upload.objects.get().status, UploadPart.objects.exists()) == ("discarded", False)
    uploads.forget_old(at=NOON + timedelta(days=8))
    assert not Upload.objects.exists()
