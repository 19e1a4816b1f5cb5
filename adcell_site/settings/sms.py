"""The SMS gateway. docs/messaging.md explains each variable."""

import re
from typing import Any
from urllib.parse import unquote, urlsplit

from django.core.exceptions import ImproperlyConfigured

from adcell_site.settings import environment as env
from adcell_site.settings.base import HOME
from adcell_site.settings.security import CHOSEN_URL

_GATEWAYS = {"smpp": "smpp", "smpps": "smpp", "twilio": "twilio"}
_SENDERS = {
    "smpp": (r"\+?[0-9]{3,15}|[A-Za-z0-9 ]{1,11}", "a number, or a name of up to 11 letters"),
    "twilio": (r"\+?[0-9]{3,15}|[A-Za-z0-9 ]{1,11}|MG\w{32}", "a number or a Messaging Service"),
}
_MOST_BINDS = 64
_TONS, _NPIS = range(7), (0, 1, 3, 4, 6, 8, 9, 10, 14, 18)
_MMS = ["auto", "yes", "no"]
# What may follow the ? of an address, and the values that each takes.
_OPTIONS: dict[str, Any] = {
    "binds": range(1, _MOST_BINDS + 1),
    "window": range(1, 10_001),
    "rate": range(1, 1_000_001),
    "source_ton": _TONS,
    "source_npi": _NPIS,
    "dest_ton": _TONS,
    "dest_npi": _NPIS,
    "mms": _MMS,
    "from": None,
    "system_type": None,
}


def _login(address: str) -> dict[str, Any]:
    try:
        url = urlsplit(address)
        port = url.port
    except ValueError:
        raise ImproperlyConfigured(
            "ADCELL_SMS_URL has a bad host or port. Percent-encode any / ? # in its password."
        ) from None
    tls = url.scheme == "smpps"
    return {
        "user": unquote(url.username or ""),
        "password": unquote(url.password or ""),
        "host": url.hostname or "",
        "port": port or (3550 if tls else 2775),
        "tls": tls,
    }


def _options(address: str) -> dict[str, Any]:
    found = {}
    for pair in filter(None, urlsplit(address).query.split("&")):
        name, _, written = pair.partition("=")
        if name not in _OPTIONS:
            raise ImproperlyConfigured(
                f"ADCELL_SMS_URL takes only these after a ?: {', '.join(_OPTIONS)}. "
                "Percent-encode any / ? # in its password."
            )
        allowed, value = _OPTIONS[name], unquote(written)
        number = int(value) if allowed and re.fullmatch("[0-9]{1,9}", value) else None
        found[name] = value if number is None else number
        if allowed and found[name] not in allowed:
            raise ImproperlyConfigured(f"ADCELL_SMS_URL: {name} cannot be {value!r}.")
    if "from" in found:
        found["sender"] = found.pop("from")
    return found


def _code(name: str, allowed: Any, default: int | None = None) -> int | None:
    return int(env.choice(name, [str(each) for each in allowed], "")) if env.text(name) else default


def _check(address: str, bind: dict[str, Any]) -> None:
    if _GATEWAYS.get(address.partition("://")[0]) != SMS_GATEWAY:
        raise ImproperlyConfigured("All of ADCELL_SMS_URL's addresses must be for one gateway.")
    user, password, sender = bind["user"], bind["password"], bind.get("sender", SMS_FROM)
    if SMS_GATEWAY == "twilio" and not (user and password):
        raise ImproperlyConfigured("Write ADCELL_SMS_URL as twilio://ACCOUNT_SID:AUTH_TOKEN@")
    if SMS_GATEWAY == "smpp":
        if not (user and bind["host"]):
            raise ImproperlyConfigured("Write ADCELL_SMS_URL as smpp://ID:PASSWORD@HOST:PORT")
        login = user + password + bind.get("system_type", SMPP_SYSTEM_TYPE)
        if len(user) > 15 or len(password) > 8 or not login.isascii():
            raise ImproperlyConfigured(
                "ADCELL_SMS_URL: SMPP allows 15 ASCII characters for the id and 8 for the password."
            )
    pattern, wanted = _SENDERS.get(SMS_GATEWAY, (".*", ""))
    if not re.fullmatch(pattern, sender):
        raise ImproperlyConfigured(f"ADCELL_SMS_FROM must be {wanted}, not {sender!r}.")
    if len(sender) <= 11 and re.search("[A-Za-z]", sender) and not SMS_OPT_OUT_URL:
        raise ImproperlyConfigured(
            f"Nobody can reply STOP to {sender!r}, since it is a name. Set ADCELL_SMS_FROM to a "
            "number, or give ads another way out with ADCELL_PUBLIC_URL or ADCELL_SMS_OPT_OUT_URL."
        )


def _binds() -> list[dict[str, Any]]:
    """What each bind sets for itself. The first address's login is in the settings above."""
    binds = []
    for position, address in enumerate(_ADDRESSES):
        login, options = _login(address), _options(address)
        if address:
            _check(address, login | options)
        copies = options.pop("binds", 1)
        binds += [(login if position else {}) | options] * copies
    if len(binds) > _MOST_BINDS:
        raise ImproperlyConfigured(f"ADCELL_SMS_URL may give at most {_MOST_BINDS} binds.")
    return binds


_ADDRESSES = re.split(r",?\s+(?=\w+://)|,(?=\w+://)", env.url("ADCELL_SMS_URL", _GATEWAYS))
_FIRST = _login(_ADDRESSES[0])

SMS_GATEWAY = _GATEWAYS.get(_ADDRESSES[0].partition("://")[0], "built-in")
SMS_USER: str = _FIRST["user"]
SMS_PASSWORD: str = _FIRST["password"]
SMS_FROM = env.text("ADCELL_SMS_FROM")
SMS_WINDOW = env.number("ADCELL_SMS_WINDOW", 10)
SMS_RATE = env.number("ADCELL_SMS_RATE", 100)
SMS_TIMEOUT = env.number("ADCELL_SMS_TIMEOUT", 10)
SMS_HUNG_AFTER = env.number("ADCELL_SMS_HUNG_AFTER", max(60, 6 * SMS_TIMEOUT))
SMS_OPT_OUT_URL = env.url(
    "ADCELL_SMS_OPT_OUT_URL", ["https", "http"], CHOSEN_URL and f"{CHOSEN_URL}/account/"
)

SMPP_TLS: bool = _FIRST["tls"]
SMPP_HOST: str = _FIRST["host"]
SMPP_PORT: int = _FIRST["port"]
SMPP_SYSTEM_TYPE = env.text("ADCELL_SMPP_SYSTEM_TYPE")
SMPP_ALPHABET = env.choice("ADCELL_SMPP_ALPHABET", ["gsm", "latin-1", "ascii"], "gsm")
SMPP_KEEP_ALIVE = env.number("ADCELL_SMPP_KEEP_ALIVE", 30)
SMPP_SETTLE_MS = env.number("ADCELL_SMPP_SETTLE_MS", 1_000)
SMPP_SOURCE_TON = _code("ADCELL_SMPP_SOURCE_TON", _TONS)
SMPP_SOURCE_NPI = _code("ADCELL_SMPP_SOURCE_NPI", _NPIS)
SMPP_DEST_TON = _code("ADCELL_SMPP_DEST_TON", _TONS, 1)
SMPP_DEST_NPI = _code("ADCELL_SMPP_DEST_NPI", _NPIS, 1)

TWILIO_API = env.url("ADCELL_TWILIO_API", ["https", "http"], "https://api.twilio.com")
TWILIO_LIST_SECONDS = env.number("ADCELL_TWILIO_LIST_SECONDS", 120)
TWILIO_MMS = env.choice("ADCELL_TWILIO_MMS", _MMS, "auto")

SMS_BINDS = _binds()

# Keys the digests of phone numbers. Unset: the file, which is written when it is first needed.
PHONE_KEY = env.secret("ADCELL_PHONE_KEY", shortest=32)
PHONE_KEY_FILE = HOME / "phone-key"
