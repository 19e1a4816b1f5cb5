from datetime import date, timedelta

import pytest
from django.contrib.auth.models import Permission
from django.urls import reverse
from django.utils import timezone

from allocation.builds.rebuild import rebuild_now
from allocation.tables.thresholds import thresholds_of
from customers.models import Usage
from tests import factories
from tests.factories import NOON


@pytest.fixture
def look_up(admin_client, monkeypatch):
    monkeypatch.setattr(timezone, "now", lambda: NOON)
    url = reverse("admin:allocation_thresholds")
    return lambda typed: " ".join(admin_client.get(url, {"customer": typed}).text.split())


@pytest.mark.parametrize("policy", ["paper", "priced"])
def test_the_threshold_is_below_the_highest_bid_and_falls_with_time(town, policy):
    factories.carrier(policy=policy)
    rebuild_now(at=NOON)
    found = thresholds_of(town.customers[0], at=NOON)
    assert list(found.by_ads_left) == [4, 3, 2, 1]
    assert 0 < found.by_ads_left[4][-1] < found.current < 1


def test_the_papers_threshold_rises_as_ads_run_out(town):
    rebuild_now(at=NOON)
    now = [row[0] for row in thresholds_of(town.customers[0], at=NOON).by_ads_left.values()]
    assert now == sorted(set(now))


def test_no_threshold_is_given_for_next_month(town):
    last_evening = NOON.replace(day=31) + timedelta(hours=5)
    times = thresholds_of(town.customers[0], at=last_evening).times
    assert {time.astimezone(factories.carrier().zone).month for time in times} == {3}


def test_the_page_shows_the_threshold_for_the_ads_that_are_left(town, look_up):
    customer = town.customers[0]
    build = rebuild_now(at=NOON)
    expected = thresholds_of(customer, at=NOON).by_ads_left[3][0]
    Usage.objects.create(customer=customer, month=date(2026, 3, 1), sent=1, cap=4)
    page = look_up(customer.external_id)
    assert "has 3 of 4 ads left" in page
    assert f"${expected:.4f}<" in page
    assert f"build {build.pk}" in page


def test_the_page_says_why_there_is_no_threshold(town, look_up):
    first, second, third = town.customers[:3]
    Usage.objects.create(customer=second, month=date(2026, 3, 1), sent=4, cap=4)
    third.paused = True
    third.save()
    assert "with no tables yet" in look_up(first.external_id)
    assert "no more ads until next month" in look_up(second.external_id)
    assert "have paused them" in look_up(third.external_id)


@pytest.mark.parametrize("typed", ["nobody", "<b>"])
def test_an_unknown_id_gets_a_message(db, look_up, typed):
    assert 'role="alert"' in look_up(typed)


def test_thresholds_need_the_right_to_see_customers(db, client, django_user_model):
    reader = django_user_model.objects.create(username="reader", is_staff=True)
    reader.user_permissions.add(Permission.objects.get(codename="view_tablebuild"))
    client.force_login(reader)
    assert client.get(reverse("admin:allocation_thresholds")).status_code == 403
