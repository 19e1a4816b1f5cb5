import runpy

import pytest
from allauth.account.adapter import get_adapter
from axes.models import AccessAttempt
from django.urls import reverse

from adcell_site.settings import security
from common.throttles import client_address

PEER = "127.0.0.1"


@pytest.mark.parametrize(
    ("proxies", "header", "address"),
    [
        (0, "203.0.113.7", PEER),
        (1, "203.0.113.7", "203.0.113.7"),
        (1, "203.0.113.7:51234", "203.0.113.7"),
        (1, "198.51.100.1, 203.0.113.7", "203.0.113.7"),
        (2, "198.51.100.1, 203.0.113.7:443,10.0.0.1", "203.0.113.7"),
        (3, "203.0.113.7, 10.0.0.1", "203.0.113.7"),
        (1, "2001:DB8:0::7", "2001:db8::7"),
        (1, "[2001:db8::7]", "2001:db8::7"),
        (1, '"[2001:db8::7]:51234"', "2001:db8::7"),
        (1, "2001:db8::7:51234", "2001:db8::7"),
        (1, "[fe80::1%eth0]:80", "fe80::1"),
        (1, "::ffff:203.0.113.7", "203.0.113.7"),
        *((1, junk, PEER) for junk in ("", "unknown", "a.example:80", "999.1.1.1", "[", "é" * 99)),
        (1, "198.51.100.1, unknown", PEER),  # never the client's own word instead
        (1, "198.51.100.1,", PEER),
    ],
)
def test_the_client_is_whom_our_outermost_proxy_saw(rf, settings, proxies, header, address):
    settings.PROXIES = proxies
    request = rf.get("/", headers={"X-Forwarded-For": header})

    assert client_address(request) == get_adapter().get_client_ip(request) == address


@pytest.mark.parametrize("page", ["console:login", "admin:login"])
def test_wrong_passwords_from_one_address_add_up_whatever_the_port(client, carrier, settings, page):
    settings.BEHIND_PROXY, settings.PROXIES = True, 1

    def guess(address):
        login = {"username": "ann@example.com", "password": "wrong"}
        return client.post(reverse(page), login, headers={"X-Forwarded-For": address}).status_code

    assert [guess(f"203.0.113.7:{port}") for port in range(5000, 5008)] == [200] * 7 + [429]
    assert [guess("203.0.113.8:5000"), guess("unknown")] == [200, 200]
    addresses = set(AccessAttempt.objects.values_list("ip_address", flat=True))
    assert addresses == {"203.0.113.7", "203.0.113.8", PEER}


@pytest.mark.parametrize(
    ("url", "given", "proxies"),
    [("", "", 0), ("https://a.example", "", 1), ("https://a.example", "0", 0), ("", "2", 2)],
)
def test_one_proxy_is_assumed_behind_an_https_address(monkeypatch, url, given, proxies):
    monkeypatch.setenv("ADCELL_PUBLIC_URL", url)
    monkeypatch.setenv("ADCELL_PROXIES", given)

    assert runpy.run_path(security.__file__)["PROXIES"] == proxies
