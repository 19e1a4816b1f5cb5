from datetime import timedelta

import pytest
from django.test import Client
from django.utils import timezone

from allocation.redemptions import devices
from allocation.redemptions.models import TillDevice
from tests import factories
from tests.purchases import refusal_code


@pytest.fixture
def store(carrier):
    return factories.store()


def new_code(store, at=None):
    return devices.add(store, name="Front", actor="ada", at=at or timezone.now()).code


def sign_in(client, code):
    return client.post("/till/sign-in/", {"code": code})


def test_a_device_opens_its_own_stores_till_and_nothing_else(client, store):
    sibling = factories.store(advertiser=store.advertiser)
    sign_in(client, new_code(store).lower().replace("-", " "))
    counter = client.get("/till/", follow=True)
    assert counter.context["store"] == store and "Change store" not in counter.text
    for other in (f"{sibling.pk}/", f"{sibling.pk}/visits/", f"{factories.store().pk}/day/"):
        assert client.get(f"/till/{other}", follow=True).context["store"] == store
    for managers in (f"/till/{store.pk}/devices/", "/till/devices/", "/console/"):
        assert "/login/" in client.get(managers).url


def test_a_code_works_once_and_for_half_an_hour(client, store):
    code = new_code(store)
    assert code.replace("-", "") not in str(list(TillDevice.objects.values()))
    client.cookies["till_device"] = code.replace("-", "")
    assert client.get("/till/").url == "/till/sign-in/"
    assert sign_in(client, code).status_code == 302
    for spent in (code, new_code(store, timezone.now() - timedelta(minutes=31))):
        assert "wrong, used or too old" in sign_in(Client(), spent).text


def test_guessing_codes_is_stopped(client, store):
    for _ in range(10):
        sign_in(client, "AAAA-AAAA")
    assert "Too many tries" in sign_in(client, new_code(store)).text


def test_a_manager_lists_a_device_and_signs_it_out_at_once(client, store):
    manager, device = Client(), Client()
    manager.force_login(factories.member(advertiser=store.advertiser, role="manager").user)
    new = manager.post(f"/till/{store.pk}/devices/", {"name": "<b>Front"}).context["new"]
    sign_in(device, new.code)
    listed = manager.get("/till/devices/", {"q": "front"}).text
    assert "&lt;b&gt;Front" in listed and "Last used" in listed and new.code not in listed
    manager.post(f"/till/devices/{new.device.pk}/revoke/")
    assert "has been signed out" in device.get(f"/till/{store.pk}/", follow=True).text


def test_a_device_signs_itself_out_for_good(client, store):
    sign_in(client, new_code(store))
    token = client.cookies["till_device"].value
    client.post("/till/sign-out/")
    assert devices.with_token(token, at=timezone.now()) is None


def test_a_device_lapses_only_when_it_is_not_used_for_90_days(store):
    start = timezone.now()
    token = devices.sign_in(new_code(store), address="test", at=start)
    found = [devices.with_token(token, at=start + timedelta(days)) for days in (89, 178, 269)]
    assert list(map(bool, found)) == [True, True, False]


def test_a_store_has_a_limited_number_of_devices(store, monkeypatch):
    monkeypatch.setattr(devices, "DEVICES_PER_STORE", 2)
    assert [refusal_code(new_code, store) for _ in range(3)] == [None, None, "too_many_devices"]
