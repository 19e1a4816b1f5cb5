"""What a deliver_sm or data_sm holds: a receipt, or a text from a phone."""

import struct
from datetime import datetime

from django.conf import settings
from smpplib import command, consts

from common.errors import Refusal
from common.phones import parse_phone
from messaging import segments
from messaging.gateways.base import Incoming, Receipt
from messaging.gateways.smpp import receipts
from messaging.gateways.smpp.link import Frame

_TYPE, _FROM_A_PHONE, _RECEIPT = 0x3C, 0x00, 0x04
_HAS_HEADER = 0x40
_JOINING_ELEMENTS = (0x00, 0x08)  # with a reference of one byte, or of two
_CODECS = {consts.SMPP_ENCODING_IA5: "ascii", consts.SMPP_ENCODING_ISO88591: "latin-1"}


class Unreadable(Exception):
    pass


class _Delivery:
    def __init__(self, frame: Frame) -> None:
        self._options: dict[int, bytes] = {}
        self.pdu = command.factory(frame.command, need_sequence=False)
        # smpplib raises on a standard option that it does not expect in this PDU.
        self.pdu.parse_optional_params = self._read_options
        self.pdu.parse_params(frame.body)

    def option(self, name: str) -> bytes:
        return self._options.get(consts.OPTIONAL_PARAMS[name], b"")

    def number(self, name: str) -> int:
        return int.from_bytes(self.option(name))

    @property
    def data(self) -> bytes:
        return getattr(self.pdu, "short_message", b"") or self.option("message_payload")

    def _read_options(self, data: bytes) -> None:
        while len(data) >= 4:
            tag, length = struct.unpack_from(">HH", data)
            self._options[tag], data = data[4 : 4 + length], data[4 + length :]


def read(
    frame: Frame, *, country: str, at: datetime, reconnected_at: datetime | None
) -> Receipt | Incoming | None:
    """None for a notice that calls for nothing. Raises `Unreadable`."""
    try:
        delivery = _Delivery(frame)
        kind = delivery.pdu.esm_class & _TYPE
    except (struct.error, TypeError):
        raise Unreadable("it is cut short") from None
    if kind == _RECEIPT:
        return _receipt(delivery, country)
    if kind != _FROM_A_PHONE:
        return None
    phone = _phone(delivery.pdu.source_addr, delivery.pdu.source_addr_ton, country)
    if not phone:
        raise Unreadable("it is not from a phone number")
    data, reference, piece = _without_header(delivery)
    body = _decoded(data, delivery.pdu.data_coding or 0)
    return Incoming(phone, body, at, reference, piece, reconnected_at)


def _receipt(delivery: _Delivery, country: str) -> Receipt | None:
    pdu = delivery.pdu
    address = pdu.source_addr, pdu.source_addr_ton
    if pdu.source_addr.lstrip(b"+") == settings.SMS_FROM.lstrip("+").encode():
        address = pdu.destination_addr, pdu.dest_addr_ton  # some do not swap the two
    return receipts.parse(
        # Its wording is ASCII even when it is labelled with the coding of the text it reports.
        delivery.data.replace(b"\0", b"").decode("latin-1"),
        message_id=delivery.option("receipted_message_id").strip(b"\0").decode("latin-1"),
        state=delivery.number("message_state"),
        phone=_phone(*address, country),
    )


def _phone(address: bytes, kind: int, country: str) -> str:
    written = address.decode("latin-1")
    international = ["+" + written.lstrip("+")] if kind == consts.SMPP_TON_INTL else []
    for spelling in [*international, written]:
        try:
            return parse_phone(spelling, country)
        except Refusal:
            continue
    return ""


def _without_header(delivery: _Delivery) -> tuple[bytes, str, tuple[int, int] | None]:
    """The text's bytes and, for a piece of a long one, its reference and position."""
    data = delivery.data
    reference = delivery.option("sar_msg_ref_num")
    number, total = delivery.number("sar_segment_seqnum"), delivery.number("sar_total_segments")
    if delivery.pdu.esm_class & _HAS_HEADER and data:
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
    if coding & 0xEC == consts.SMPP_ENCODING_ISO10646:  # with or without a message class
        return segments.decode(data, segments.UCS_2)
    codec = _CODECS.get(coding, settings.SMPP_ALPHABET)
    return (
        segments.decode(data, segments.GSM_7) if codec == "gsm" else data.decode(codec, "replace")
    )
