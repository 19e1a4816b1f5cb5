"""What a deliver_sm or data_sm holds: a receipt, or a text from a phone."""

import struct
from datetime import datetime

from django.conf import settings
from smpplib import consts

from common import phones
from messaging import phrases, segments
from messaging.gateways.base import Incoming, Receipt
from messaging.gateways.smpp import receipts
from messaging.gateways.smpp.link import Frame

_RECEIPT, _HAS_HEADER = 0x04, 0x40  # bits of esm_class
_JOINING_ELEMENTS = (0x00, 0x08)  # with a reference of one byte, or of two
_CODECS = {consts.SMPP_ENCODING_IA5: "ascii", consts.SMPP_ENCODING_ISO88591: "latin-1"}
# First bytes of UCS-2 that are rare in GSM text: Latin to Arabic, emoji, and a byte order mark.
_UCS_2_PAGES = {*range(0x07), *range(0xD8, 0xE0), 0xFE}
_PUNCTUATION_PAGES = range(0x20, 0x28)


class Unreadable(Exception):
    pass


class _Address:
    def __init__(self, ton: int, npi: int, written: bytes) -> None:
        self.written = written.decode("latin-1").strip()
        self.international = None  # unknown
        if ton == consts.SMPP_TON_INTL:
            self.international = True
        elif ton == consts.SMPP_TON_NATNL or npi == consts.SMPP_NPI_NATNL:
            self.international = False

    def readings(self, country: str) -> list[str]:
        return phones.readings(self.written, country, international=self.international)


class _Delivery:
    """The fields of the PDU. Raises `ValueError` or `IndexError` if it is cut short."""

    def __init__(self, frame: Frame) -> None:
        _, rest = frame.body.split(b"\0", 1)  # service_type
        source, after = rest[2:].split(b"\0", 1)
        self.source = _Address(rest[0], rest[1], source)
        destination, rest = after[2:].split(b"\0", 1)
        self.destination = _Address(after[0], after[1], destination)
        self.esm_class = rest[0]
        if frame.command == "data_sm":
            self.coding, message, rest = rest[2], b"", rest[3:]
        else:
            _, _, rest = rest[3:].split(b"\0", 2)  # the two times
            self.coding, message, rest = rest[2], rest[5 : 5 + rest[4]], rest[5 + rest[4] :]
        self._options: dict[int, bytes] = {}
        while len(rest) >= 4:
            tag, length = struct.unpack_from(">HH", rest)
            self._options[tag], rest = rest[4 : 4 + length], rest[4 + length :]
        self.data = message or self.option("message_payload")

    def option(self, name: str) -> bytes:
        return self._options.get(consts.OPTIONAL_PARAMS[name], b"")

    def number(self, name: str) -> int:
        return int.from_bytes(self.option(name))


def read(
    frame: Frame, *, sender: str, country: str, at: datetime, reconnected_at: datetime | None
) -> Receipt | Incoming | None:
    """Parse a delivery: a receipt, a reply, or None for a mere notice. Raises `Unreadable`."""
    try:
        delivery = _Delivery(frame)
    except (ValueError, IndexError):
        raise Unreadable("it is cut short") from None
    # A receipt's wording is ASCII even when it is labelled with the coding of the text it reports.
    wording = delivery.data.replace(b"\0", b"").decode("latin-1")
    message_id = delivery.option("receipted_message_id").replace(b"\0", b"").decode("latin-1")
    # By its form as well as its flag, since centres also send receipts as 0x00, 0x08 and 0x20.
    if delivery.esm_class & _RECEIPT or message_id or phrases.RECEIPT.match(wording):
        swapped = delivery.source.written.lstrip("+") != sender.lstrip("+")  # not all centres do
        readings = (delivery.source if swapped else delivery.destination).readings(country)
        return receipts.parse(
            wording,
            message_id=message_id,
            state=delivery.number("message_state"),
            phone=readings[0] if readings else "",
        )
    if delivery.esm_class & 0x3C and not delivery.data:
        return None
    # One from no phone number is kept under its address, for the operator to see.
    phone, *others = delivery.source.readings(country) or [delivery.source.written[:16]]
    data, reference, piece = _without_header(delivery)
    body = _decoded(data, delivery.coding)
    return Incoming(phone, body, at, reference, piece, reconnected_at, tuple(others))


def _without_header(delivery: _Delivery) -> tuple[bytes, str, tuple[int, int] | None]:
    """The text's bytes and, for a piece of a long one, its reference and position."""
    data = delivery.data
    reference = delivery.option("sar_msg_ref_num")
    number, total = delivery.number("sar_segment_seqnum"), delivery.number("sar_total_segments")
    if delivery.esm_class & _HAS_HEADER and data:
        header, data = data[1 : 1 + data[0]], data[1 + data[0] :]
        while len(header) >= 2:
            element, value = header[0], header[2 : 2 + header[1]]
            if element in _JOINING_ELEMENTS and len(value) >= 3:
                reference, total, number = value[:-2], value[-2], value[-1]
            header = header[2 + header[1] :]
    if total > 1 and 1 <= number <= total:
        return data, f"{reference[:2].hex()}/{total % 256}", (number, total)
    return data, "", None


def _decoded(data: bytes, coding: int) -> str:
    """Decode a text by its stated coding, unless the bytes are plainly in another."""
    if coding & 0xEC == consts.SMPP_ENCODING_ISO10646:  # with or without a message class
        if data.replace(b" ", b"").isalpha() and len(data) > 2:
            return data.decode()
        little_endian = data.startswith(b"\xff\xfe") or (data[1:2] == b"\0" and not any(data[1::2]))
        return data.decode("utf-16-le" if little_endian else "utf-16-be", "replace")
    if len(data) % 2 == 0:
        for codec, pages in [("utf-16-be", data[::2]), ("utf-16-le", data[1::2])]:
            if _are_ucs_2_pages(pages):
                return data.decode(codec, "replace")
    if not data.isascii():  # no septet has its top bit set
        try:
            return data.decode()
        except UnicodeDecodeError:
            return data.decode("cp1252", "replace")
    codec = _CODECS.get(coding, settings.SMPP_ALPHABET)
    return segments.decode(data, segments.GSM_7) if codec == "gsm" else data.decode()


def _are_ucs_2_pages(pages: bytes) -> bool:
    telling = sum(page in _UCS_2_PAGES for page in pages)
    punctuation = sum(page in _PUNCTUATION_PAGES for page in pages)
    return telling >= max(2, punctuation) and telling + punctuation >= 0.8 * len(pages)
