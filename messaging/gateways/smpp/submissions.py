"""A text as the fields of one submit_sm for each segment."""

from typing import Any

from django.conf import settings
from smpplib import consts

from messaging import segments
from messaging.gateways.base import Outgoing

_HAS_HEADER = 0x40
_MOST_DAYS = 99


def parts_of(text: Outgoing) -> list[dict[str, Any]]:
    coding, parts = _encoded(text.body)
    if len(parts) > 1:
        # The same reference in every attempt, so that a phone can join parts sent apart.
        parts = [
            bytes([5, 0, 3, text.id % 256, len(parts), number]) + part
            for number, part in enumerate(parts, 1)
        ]
    shared = {
        **_source(settings.SMS_FROM),
        "dest_addr_ton": consts.SMPP_TON_INTL,
        "dest_addr_npi": consts.SMPP_NPI_ISDN,
        "destination_addr": text.phone.removeprefix("+"),
        "data_coding": coding,
        "esm_class": _HAS_HEADER if len(parts) > 1 else 0,
        "registered_delivery": 1,
        "validity_period": _relative_time(text.valid_seconds),
    }
    return [{**shared, "short_message": part} for part in parts]


def _encoded(body: str) -> tuple[int, list[bytes]]:
    alphabet = settings.SMPP_ALPHABET
    if segments.encoding_of(body) == segments.GSM_7:
        parts = segments.split(body)
        if alphabet == "gsm":
            return 0, [segments.encode(part, segments.GSM_7) for part in parts]
        if len(body.encode(alphabet, "ignore")) == len(body):
            return 0, [part.encode(alphabet) for part in parts]
    parts = segments.split(body, segments.UCS_2)
    return consts.SMPP_ENCODING_ISO10646, [segments.encode(part, segments.UCS_2) for part in parts]


def _source(sender: str) -> dict[str, Any]:
    if sender.startswith("+"):
        kind, plan = consts.SMPP_TON_INTL, consts.SMPP_NPI_ISDN
    elif sender.isdigit():  # a short code
        kind, plan = consts.SMPP_TON_NWSPEC, consts.SMPP_NPI_UNK
    else:
        kind, plan = consts.SMPP_TON_ALNUM, consts.SMPP_NPI_UNK
    return {
        "source_addr": sender.removeprefix("+"),
        "source_addr_ton": kind,
        "source_addr_npi": plan,
    }


def _relative_time(seconds: int) -> str:
    minutes, seconds = divmod(seconds, 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    return f"0000{min(days, _MOST_DAYS):02}{hours:02}{minutes:02}{seconds:02}000R"
