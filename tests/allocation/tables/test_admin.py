import pytest
from django.contrib.auth.models import Permission
from django.urls import reverse

from allocation.builds.rebuild import queue_build, rebuild_now, take_step
from allocation.engine.paper.planner import PaperPlanner
from allocation.tables.models import TableBuild
from common.errors import Refusal
from common.models import Change
from tests.factories import NOON

BUILDS = "admin:allocation_tablebuild_changelist"


def detail(client, build):
    return client.get(reverse("admin:allocation_tablebuild_change", args=[build.pk])).text


def test_the_button_queues_a_build_and_the_trail_says_who_asked(town, admin_client):
    assert "None is serving yet" in admin_client.get(reverse(BUILDS)).text
    page = admin_client.post(reverse("admin:allocation_rebuild"), follow=True).text
    assert "is waiting for a worker" in page
    assert TableBuild.objects.get().status == "queued"
    assert Change.objects.filter(action="requested", actor="admin").exists()


def test_a_link_or_a_reader_cannot_start_a_build(town, admin_client, client, django_user_model):
    reader = django_user_model.objects.create(username="reader", is_staff=True)
    reader.user_permissions.add(Permission.objects.get(codename="view_tablebuild"))
    client.force_login(reader)
    assert "Rebuild now" not in client.get(reverse(BUILDS)).text
    assert client.post(reverse("admin:allocation_rebuild")).status_code == 403
    assert admin_client.get(reverse("admin:allocation_rebuild")).status_code == 405
    assert not TableBuild.objects.exists()


def test_progress_shows_until_the_build_ends_and_then_reloads_the_page(town, admin_client):
    queue_build(at=NOON, cause="request")
    take_step(), take_step(), take_step()
    url = reverse("admin:allocation_rebuild_progress")
    assert "has filled 1 of 3 shards" in admin_client.get(url).text
    take_step(), take_step()
    assert admin_client.get(url).headers["HX-Refresh"] == "true"


def test_a_build_shows_each_campaigns_price(town, admin_client):
    town.keen.name = "<b>Keen</b>"
    town.keen.save()
    build = rebuild_now(at=NOON)
    page = detail(admin_client, build)
    assert "&lt;b&gt;Keen" in page
    assert f"{100 * build.prices[str(town.keen.pk)]:.1f}%" in page


def test_a_failed_build_shows_why(town, admin_client, monkeypatch):
    monkeypatch.setattr(PaperPlanner, "build_shard", lambda *arguments: 1 / 0)
    with pytest.raises(Refusal):
        rebuild_now(at=NOON)
    assert "division by zero" in admin_client.get(reverse(BUILDS)).text
    assert "Traceback" in detail(admin_client, TableBuild.objects.get())
