"""The SMS gateway. docs/messaging.md explains each variable."""

import re
from urllib.parse import SplitResult, unquote, urlsplit

from django.core.exceptions import ImproperlyConfigured

from adcell_site.settings import environment as env
from adcell_site.settings.base import HOME

_GATEWAYS = {"smpp": "smpp", "smpps": "smpp", "twilio": "twilio"}
_SENDERS = {
    "smpp": (r"\+?[0-9]{3,15}|[A-Za-z0-9 ]{1,11}", "a number, or a name of up to 11 letters"),
    "twilio": (r"\+?[0-9]{3,15}|[A-Za-z0-9 ]{1,11}|MG\w{32}", "a number or a Messaging Service"),
}


def _split(url: str) -> tuple[SplitResult, int | None]:
    try:
        return urlsplit(url), urlsplit(url).port
    except ValueError:
        raise ImproperlyConfigured(
            "ADCELL_SMS_URL has a bad host or port. Percent-encode any / ? # in its password."
        ) from None


def _check() -> None:
    if SMS_GATEWAY == "twilio" and not (SMS_USER and SMS_PASSWORD):
        raise ImproperlyConfigured("Write ADCELL_SMS_URL as twilio://ACCOUNT_SID:AUTH_TOKEN@")
    if SMS_GATEWAY == "smpp":
        if not (SMS_USER and SMPP_HOST):
            raise ImproperlyConfigured("Write ADCELL_SMS_URL as smpp://ID:PASSWORD@HOST:PORT")
        login = SMS_USER + SMS_PASSWORD + SMPP_SYSTEM_TYPE
        if len(SMS_USER) > 15 or len(SMS_PASSWORD) > 8 or not login.isascii():
            raise ImproperlyConfigured(
                "ADCELL_SMS_URL: SMPP allows 15 ASCII characters for the id and 8 for the password."
            )
    pattern, wanted = _SENDERS[SMS_GATEWAY]
    if not re.fullmatch(pattern, SMS_FROM):
        raise ImproperlyConfigured(f"ADCELL_SMS_FROM must be {wanted}, not {SMS_FROM!r}.")


_URL, _PORT = _split(env.url("ADCELL_SMS_URL", _GATEWAYS))

SMS_GATEWAY = _GATEWAYS.get(_URL.scheme, "built-in")
SMS_USER = unquote(_URL.username or "")
SMS_PASSWORD = unquote(_URL.password or "")
SMS_FROM = env.text("ADCELL_SMS_FROM")
SMS_WINDOW = env.number("ADCELL_SMS_WINDOW", 10)
SMS_RATE = env.number("ADCELL_SMS_RATE", 100)
SMS_TIMEOUT = env.number("ADCELL_SMS_TIMEOUT", 10)

SMPP_TLS = _URL.scheme == "smpps"
SMPP_HOST = _URL.hostname or ""
SMPP_PORT = _PORT or (3550 if SMPP_TLS else 2775)
SMPP_SYSTEM_TYPE = env.text("ADCELL_SMPP_SYSTEM_TYPE")
SMPP_ALPHABET = env.choice("ADCELL_SMPP_ALPHABET", ["gsm", "latin-1", "ascii"], "gsm")
SMPP_KEEP_ALIVE = env.number("ADCELL_SMPP_KEEP_ALIVE", 30)

TWILIO_API = env.url("ADCELL_TWILIO_API", ["https", "http"], "https://api.twilio.com")

# Keys the digests of phone numbers. Unset: the file, which is written when it is first needed.
PHONE_KEY = env.secret("ADCELL_PHONE_KEY", shortest=32)
PHONE_KEY_FILE = HOME / "phone-key"

if _URL.scheme:
    _check()

# What messaging needs from the packages above it, which it may not import.
SMS_REACHABLE = "customers.recipients.reachable"
SMS_ON_REPLY = "workflows.replies.handle"
SMS_ON_OPT_OUT = "workflows.replies.opt_out_at_gateway"
