"""Where a webhook may point. An advertiser must not reach the operator's own network through us."""

import re
import socket
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import NamedTuple
from urllib.parse import urlsplit

from django.conf import settings

from common.errors import Refusal

_Address = IPv4Address | IPv6Address
_NAT64 = ip_network("64:ff9b::/96")
_GLOBAL_UNICAST = ip_network("2000::/3")
_HOST = re.compile(r"([a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}\.?|[0-9a-f:.]+")


class Target(NamedTuple):
    tls: bool
    host: str
    port: int
    path: str  # with the query


def parse(url: str) -> Target:
    """Refuses what can be told without DNS. A name is judged again at each delivery."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
    except ValueError:
        raise _bad("has a bad host or port") from None
    if not re.fullmatch(r"[!-~]+", url):
        raise _bad("may hold only ASCII, with no spaces. Percent-encode the rest")
    if parts.scheme not in ("https", "http") or not _HOST.fullmatch(host) or port == 0:
        raise _bad("must look like https://example.com/adcell")
    if parts.username is not None:
        raise _bad("cannot hold a login. Check the signature instead")
    tls = parts.scheme == "https"
    path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    target = Target(tls, host, port or (443 if tls else 80), path)

    name = "127.0.0.1" if f".{host}".rstrip(".").endswith(".localhost") else host
    try:
        _check(target, _look_up(name, target.port, flags=socket.AI_NUMERICHOST))
    except (socket.gaierror, UnicodeError):  # a name, and not an address in any spelling
        if not (tls or settings.WEBHOOK_NETWORKS):
            raise _bad("must start with https://") from None
    return target


def addresses_of(target: Target) -> list[str]:
    """Connect to these and never to the name, which could resolve otherwise a second time."""
    addresses = _look_up(target.host, target.port)
    _check(target, addresses)
    return addresses


def is_public(address: _Address) -> bool:
    if isinstance(address, IPv6Address):
        in_nat64 = IPv4Address(address.packed[-4:]) if address in _NAT64 else None
        if inner := address.ipv4_mapped or address.sixtofour or in_nat64:
            return is_public(inner)
        if address not in _GLOBAL_UNICAST:
            return False
    return address.is_global and not address.is_multicast


def _look_up(host: str, port: int, flags: int = 0) -> list[str]:
    found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM, flags=flags)
    return list(dict.fromkeys(str(address[0]) for *_, address in found))


def _check(target: Target, addresses: list[str]) -> None:
    for address in map(ip_address, addresses):
        if any(address in network for network in settings.WEBHOOK_NETWORKS):
            continue
        if not is_public(address):
            raise _bad("leads to a private or loopback address, which the carrier does not allow")
        if not target.tls:
            raise _bad("must start with https://")


def _bad(fault: str) -> Refusal:
    return Refusal("bad_webhook_url", f"The URL {fault}.")
